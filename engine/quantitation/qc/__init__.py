"""Quality control: rule sets, the measurements that they judge, and trends across batches."""
