subdir('config')

daemon_sources = []
ctl_sources = []
daemon_dependencies = [secant_config, jansson, threads, dependency('libsystemd')]
subdir('store')
subdir('cluster')
subdir('control')
subdir('provision')
subdir('import')
subdir('http')
subdir('operator')
subdir('ctl')
subdir('watch')

secantd = executable('secantd', 'secantd.c', 'daemon.c', daemon_sources,
                     dependencies: [secant_workers] + daemon_dependencies, install: true)
secantctl = executable('secantctl', 'ctl/reload.c', ctl_sources, dependencies: ctl_dependencies,
                       install: true)
