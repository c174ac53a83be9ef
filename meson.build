project(
  'gst-plugin-rsvdec',
  # A package's ID ends in #VERSION or in #NAME@VERSION.
  version: run_command('cargo', 'pkgid', '--offline', '--manifest-path', files('Cargo.toml'), check: true)
    .stdout().strip().split('#')[-1].split('@')[-1],
  license: 'MIT OR Apache-2.0',
  meson_version: '>= 1.0',
  default_options: ['buildtype=release'],
)

gstreamer_version = '>= 1.22'

# The vector code is too slow to use unoptimised, so even cargo's dev profile optimises here.
profile = get_option('optimization') in ['0', 'g'] ? 'dev' : 'release'

cargo_command = [
  find_program('cargo'), 'build', '--locked', '--lib',
  '--profile', profile,
  '--package', meson.project_name(),
  '--target-dir', meson.project_build_root() / 'cargo',
]

cargo_environment = environment({
  'RSVDEC_PACKAGE_NAME': get_option('package-name'),
  'RSVDEC_PACKAGE_ORIGIN': get_option('package-origin'),
})
if get_option('buildtype') == 'plain' and not get_option('debug')
  # The packager's RUSTFLAGS decide, and cargo must not strip the debug information that they ask for.
  cargo_environment.set('CARGO_PROFILE_RELEASE_STRIP', 'none')
else
  cargo_environment.set('CARGO_PROFILE_@0@_DEBUG'.format(profile.to_upper()), get_option('debug').to_string())
endif

# Cargo's build scripts find GStreamer with pkg-config, so they get meson's settings for it.
if get_option('pkg_config_path').length() > 0
  cargo_environment.prepend('PKG_CONFIG_PATH', get_option('pkg_config_path'))
endif

if meson.is_cross_build()
  rust_target = meson.get_external_property('rust_target', '')
  if rust_target == ''
    error('The cross file must name Rust\'s target under [properties], such as rust_target = \'x86_64-pc-windows-gnu\'')
  endif
  cargo_command += ['--target', rust_target]

  # These two programs are the entries under [binaries] in the cross file.
  linker = find_program('c', required: false)
  if linker.found() and not rust_target.endswith('-msvc')
    cargo_environment.set('CARGO_TARGET_@0@_LINKER'.format(rust_target.underscorify().to_upper()), linker.full_path())
  endif
  pkg_config = find_program('pkg-config', 'pkgconfig')
  cargo_environment.set('PKG_CONFIG', pkg_config.full_path())

  cargo_environment.set('PKG_CONFIG_ALLOW_CROSS', '1')
  foreach property, variable : {'pkg_config_libdir': 'PKG_CONFIG_LIBDIR', 'sys_root': 'PKG_CONFIG_SYSROOT_DIR'}
    if meson.has_external_property(property)
      cargo_environment.set(variable, meson.get_external_property(property))
    endif
  endforeach

  # Before meson 1.3, dependency() does not know the cross file's entry by the name pkg-config.
  check = run_command(pkg_config, '--print-errors', '--exists', 'gstreamer-1.0 ' + gstreamer_version,
    env: cargo_environment, check: false)
  assert(check.returncode() == 0, check.stderr())
else
  dependency('gstreamer-1.0', version: gstreamer_version, method: 'pkg-config')
endif

plugin_names = {'windows': 'gstrsvdec.dll', 'darwin': 'libgstrsvdec.dylib'}

# Cargo knows best what is out of date, so it runs every time.
plugin = custom_target(
  'plugin',
  output: plugin_names.get(host_machine.system(), 'libgstrsvdec.so'),
  command: [find_program('scripts/lib/build_plugin.py'), meson.project_source_root(), '@OUTPUT@', cargo_command],
  env: cargo_environment,
  build_always_stale: true,
  console: true,
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0',
)

if host_machine.system() not in ['windows', 'darwin']
  subdir('packaging/desktop')
endif

# It runs this machine's gst-launch-1.0, which cannot load a plugin for another.
if not meson.is_cross_build()
  test(
    'plays every format',
    find_program('scripts/check-installed'),
    env: {'GST_PLUGIN_PATH': meson.project_build_root() / 'cargo' / (profile == 'dev' ? 'debug' : 'release')},
    depends: plugin,
    timeout: 120,
  )
endif
