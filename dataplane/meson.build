# The C11 ring is the one whose ordering ThreadSanitizer can follow; on x86 it costs nothing.
dpdk = declare_dependency(
  dependencies: dependency('libdpdk', version: '>= 22.11', include_type: 'system'),
  compile_args: '-DRTE_USE_C11_MEM_MODEL')

# The transports, which secant-load uses too.
transport_sources = files(
  'log.c', 'mailbox.c', 'pool.c', 'runtime.c', 'runtime_heap.c', 'transport.c')
transport_objects = []
transport_dependencies = [secant_lib, dpdk, threads]
subdir('net')
subdir('sctp')
subdir('settings')
subdir('stream')

secant_transport = declare_dependency(
  link_with: static_library('transport', transport_sources, objects: transport_objects,
                            dependencies: transport_dependencies),
  # runtime_heap.c says why.
  link_args: ['-Wl,--wrap=rte_malloc_socket,--wrap=rte_zmalloc_socket',
              '-Wl,--undefined=__wrap_rte_malloc_socket'],
  dependencies: transport_dependencies)

# The workers and their tables.
secant_workers = declare_dependency(
  link_with: static_library('workers',
    'table/directory.c', 'table/index.c', 'table/nodes.c', 'table/shard.c', 'worker/changes.c',
    'worker/collect.c', 'worker/dataplane.c', 'worker/errands.c', 'worker/handoff.c',
    'worker/identities.c', 'worker/intake.c', 'worker/links.c', 'worker/notify.c',
    'worker/outcomes.c', 'worker/overload.c', 'worker/placement.c', 'worker/post.c',
    'worker/proxy.c',
    'worker/resolve.c', 'worker/screen.c', 'worker/serve.c', 'worker/tables.c', 'worker/taps.c',
    'worker/waiting.c', 'worker/walk.c', 'worker/worker.c', 'worker/write_behind.c',
    dependencies: secant_transport),
  dependencies: [secant_transport, cc.find_library('m')])
