# The heartbeat by which mergers choose one leader. Ages are durations, so clocks need not agree.

string merger_id
bool leading
float64 lead_age     # seconds for which it has led
float64 frame_age    # seconds for which its frame has been in use, under any leader
string frame         # now and then, the leader's frame in the format of a saved one
