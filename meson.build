project('gst-plugin-rsvdec', version: '0.1.0', license: 'MIT OR Apache-2.0', meson_version: '>= 1.0')

cargo = find_program('cargo')
manifest = ['--manifest-path', meson.project_source_root() / 'Cargo.toml']
target_dir = meson.project_build_root() / 'cargo'
plugin_name = 'libgstrsvdec.' + (host_machine.system() == 'darwin' ? 'dylib' : 'so')

# Cargo knows best what is out of date, so it runs every time.
built = custom_target(
  'cargo',
  output: 'cargo.stamp',
  command: [cargo, 'build', '--release', '--lib', '--package', meson.project_name(), manifest, '--target-dir', target_dir],
  build_always_stale: true,
  console: true,
)

plugin = custom_target(
  'plugin',
  output: plugin_name,
  command: [find_program('cp'), target_dir / 'release' / plugin_name, '@OUTPUT@'],
  depends: built,
  build_always_stale: true,
  install: true,
  install_dir: get_option('libdir') / 'gstreamer-1.0',
)

test(
  'plays every format',
  find_program('scripts/check-installed'),
  env: {'GST_PLUGIN_PATH': target_dir / 'release'},
  depends: plugin,
  timeout: 120,
)
