daemon_sources += files('lease.c', 'quota.c', 'resets.c', 'share.c', 'view.c')
