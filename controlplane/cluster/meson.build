cluster_quota = files('quota.c')
daemon_sources += cluster_quota + files('lease.c', 'resets.c', 'share.c', 'view.c')
