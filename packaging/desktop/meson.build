# What makes a .dsv file a video on a freedesktop.org desktop.

datadir = get_option('datadir')
helpers = get_option('prefix') / get_option('libexecdir') / meson.project_name()

install_data('rsvdec.xml', install_dir: datadir / 'mime' / 'packages')
install_data('rsvdec.thumbnailer', install_dir: datadir / 'thumbnailers')
install_data('gstreamer.plugin.rsvdec.metainfo.xml', install_dir: datadir / 'metainfo')
install_data('open-in-parole', install_dir: helpers, install_mode: 'rwxr-xr-x')

# A player's own entry lists a fixed set of types, so each gets a second one, which counts only while the player is
# installed. Desktops prefer the first by file name, and that puts the bare window last.
players = {
  'parole': {'name': 'Parole', 'program': 'parole', 'icon': 'org.xfce.parole', 'command': '"@0@" %f'.format(helpers / 'open-in-parole')},
  'showtime': {'name': 'Showtime', 'program': 'showtime', 'icon': 'org.gnome.Showtime', 'command': 'showtime --new-window %U'},
  'totem': {'name': 'Totem', 'program': 'totem', 'icon': 'org.gnome.Totem', 'command': 'totem %U'},
  'window': {'name': 'GStreamer window', 'program': 'gst-play-1.0', 'icon': 'video-x-generic', 'command': 'gst-play-1.0 --no-interactive %U'},
}
foreach id, player : players
  configure_file(
    input: 'player.desktop.in',
    output: 'rsvdec-@0@.desktop'.format(id),
    configuration: player,
    install_dir: datadir / 'applications',
  )
endforeach

# A machine without a desktop has neither the programs nor their databases.
import('gnome').post_install(
  update_mime_database: find_program('update-mime-database', required: false).found(),
  update_desktop_database: find_program('update-desktop-database', required: false).found(),
)
