# JSON and AVPs, which need neither the store nor DPDK.
secant_json = declare_dependency(
  link_with: static_library('json', 'avp_json.c', 'json_text.c',
                            dependencies: [secant_lib, jansson]),
  dependencies: [secant_lib, jansson])

daemon_sources += files('arguments.c', 'audit.c', 'backup.c', 'equipment.c', 'exports.c',
                        'imports.c', 'listing.c', 'operation.c', 'orders.c', 'profiles.c',
                        'status.c', 'subscriber_view.c', 'subscribers.c', 'visitors.c')
daemon_dependencies += secant_json
daemon_sources += files('cluster.c', 'forward.c')
