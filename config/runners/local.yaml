# Threads of this process, one for each core. Nothing is downloaded.
engine: local
options:
  direct_running_mode: in_memory
  direct_num_workers: 0
