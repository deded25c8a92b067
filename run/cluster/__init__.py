"""Standalone Spark and Flink clusters on loopback: a master and two workers."""
