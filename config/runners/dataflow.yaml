# Google Cloud Dataflow. Give project, region and temp_location after `--` or in your own profile.
engine: dataflow
options:
  # Each thread works on one bucket, in up to 1 GiB; this machine has 4 GiB for each core.
  machine_type: n2-standard-4
  number_of_worker_harness_threads: 1
