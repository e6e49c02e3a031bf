# The heartbeat by which mergers choose one leader. It holds no stamp, so clocks need not agree.

string merger_id
bool leading
float64 seniority    # node-seconds for which its frame has been in use, under any leader
string frame         # now and then, part of the leader's frame, in the format of a saved one
