# Flink 1.20: its local mode on all cores, or the cluster whose REST address flink_master names.
engine: flink
options:
  flink_master: "[local]"
  # Flink 2 may hold a whole shuffle on the heap.
  flink_version: "1.20"
  # Seconds to wait for a server to start, and for a cluster's first worker.
  job_server_timeout: 120
  # Keeps a Python worker alive from one stage of a job to the next.
  environment_cache_millis: 10000
  # Pipelined exchanges can deadlock where a job branches and joins again.
  execution_mode_for_batch: BATCH_FORCED
  # Python processes on each machine; 0 is one fewer than its cores.
  sdk_worker_parallelism: 0
