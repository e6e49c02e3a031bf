# Parameters of cluster_agent, at their defaults. Pass the file as params_file:=PATH.
# An agent's name ends in its robot's id, so this addresses every node in /wsn. A node ignores
# the parameters that it does not have.
/wsn/**:
  ros__parameters:
    # The sensors that this agent acts for. Left out, it acts for every sensor that it hears.
    # Quote ids: ROS reads 0010 as the number 8.
    # node_ids: ["robot_1", "0010"]

    # The anchors, the frame and the robots' settings come from the leading merger. Any of them, as
    # in frame_merger.yaml, may be given here instead. With its own anchors an agent needs no merger.
    # anchors_file: anchors.csv

    dim: 2                # must be the merger's
    method: auto          # likewise; mspa builds the local frames as the paper's Appendix A does

    # Algorithm 1. A larger alpha gives fewer masters, and fewer nodes that clusters share.
    alpha: 2.0            # 1 makes every sensor a master; .inf lets no two masters be neighbours
    alpha_rule: constant  # or distance, or time
    max_wait: 1.0         # seconds until the last sensor without a master has become one
    timer_seed: 0

    # Upkeep. Raise these to save bandwidth where nothing moves.
    heartbeat: 0.5        # seconds between a master's M1s; members regroup after three are missed
    link_timeout: 1.5     # least seconds of silence after which a neighbour is forgotten
    refresh: 10.0         # seconds after which a master asks for each M2 again
