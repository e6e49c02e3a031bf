# A sensor declares itself the master of a cluster. Only its radio neighbours act on this.

string sender
float64 alpha        # factor on the remaining wait of those who hear it; 1 to infinity
float32 reach        # metres at which the factor has fallen to 1; 0 if it is constant
float64 age          # seconds for which the sender has been a master
string[] wanted      # neighbours whose M2 the sender lacks
