"""Reaching the store: one server, Sentinel or Cluster, with scripts and health checks."""
