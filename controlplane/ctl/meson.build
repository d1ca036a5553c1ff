ctl_sources += operator_protocol + files('arguments.c', 'client.c', 'cluster.c', 'command.c',
                                         'commands.c', 'files.c', 'generate.c', 'print.c',
                                         'secantctl.c', 'store.c')
ctl_dependencies = [secant_json, secant_store, secant_config]
