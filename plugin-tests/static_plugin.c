/* Turns standard input into Y4M, with the plugin linked in. See scripts/check-packaging. */

#include <gst/gst.h>

GST_PLUGIN_STATIC_DECLARE(rsvdec);

int main(int argc, char **argv) {
  gst_init(&argc, &argv);
  GST_PLUGIN_STATIC_REGISTER(rsvdec);

  /* An installed plugin has a file, and would prove nothing. */
  GstPlugin *plugin = gst_registry_find_plugin(gst_registry_get(), "rsvdec");
  if (!plugin || gst_plugin_get_filename(plugin)) {
    g_printerr("the static plugin is not registered\n");
    return 1;
  }

  GstElement *pipeline = gst_parse_launch("fdsrc ! decodebin ! y4menc ! fdsink sync=false", NULL);
  gst_element_set_state(pipeline, GST_STATE_PLAYING);
  GstMessage *end =
      gst_bus_timed_pop_filtered(GST_ELEMENT_BUS(pipeline), 120 * GST_SECOND, GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
  gst_element_set_state(pipeline, GST_STATE_NULL);
  return end && GST_MESSAGE_TYPE(end) == GST_MESSAGE_EOS ? 0 : 1;
}
