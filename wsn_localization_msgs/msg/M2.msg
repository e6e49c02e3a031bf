# A sensor tells the masters around it how far each of its neighbours is.

string sender
string[] neighbor_ids
float32[] ranges     # metres; as long as neighbor_ids
