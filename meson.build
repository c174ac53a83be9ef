project('gst-plugin-rsvdec', version: '0.1.0', license: 'MIT OR Apache-2.0', meson_version: '>= 1.0')

cargo_command = [
  find_program('cargo'), 'build', '--release', '--lib',
  '--package', meson.project_name(),
  '--manifest-path', meson.project_source_root() / 'Cargo.toml',
  '--target-dir', meson.project_build_root() / 'cargo',
]

# Cargo's build scripts find GStreamer with pkg-config, so they get meson's settings for it.
cargo_environment = environment()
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
  cargo_environment.set('PKG_CONFIG', find_program('pkg-config', 'pkgconfig').full_path())

  cargo_environment.set('PKG_CONFIG_ALLOW_CROSS', '1')
  foreach property, variable : {'pkg_config_libdir': 'PKG_CONFIG_LIBDIR', 'sys_root': 'PKG_CONFIG_SYSROOT_DIR'}
    if meson.has_external_property(property)
      cargo_environment.set(variable, meson.get_external_property(property))
    endif
  endforeach
endif

plugin_names = {'windows': 'gstrsvdec.dll', 'darwin': 'libgstrsvdec.dylib'}

# Cargo knows best what is out of date, so it runs every time.
plugin = custom_target(
  'plugin',
  output: plugin_names.get(host_machine.system(), 'libgstrsvdec.so'),
  command: [find_program('scripts/lib/build_plugin.py'), '@OUTPUT@', cargo_command],
  env: cargo_environment,
  build_always_stale: true,
  console: true,
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0',
)

# It runs this machine's gst-launch-1.0, which cannot load a plugin for another.
if not meson.is_cross_build()
  test(
    'plays every format',
    find_program('scripts/check-installed'),
    env: {'GST_PLUGIN_PATH': meson.project_build_root() / 'cargo' / 'release'},
    depends: plugin,
    timeout: 120,
  )
endif
