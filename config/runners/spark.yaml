# Spark 3.5: its local mode on all cores, or the cluster that spark_master_url names.
engine: spark
options:
  spark_master_url: local[*]
  # Seconds to wait for a server to start, and for a cluster's first worker.
  job_server_timeout: 120
  # Keeps a Python worker alive from one stage of a job to the next.
  environment_cache_millis: 10000
  # Python processes on each machine; 0 is one fewer than its cores.
  sdk_worker_parallelism: 0
