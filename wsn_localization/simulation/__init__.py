"""Made-up networks with a known truth: fields, radios, motion and Gazebo worlds."""
