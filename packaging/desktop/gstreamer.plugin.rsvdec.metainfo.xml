<?xml version="1.0" encoding="UTF-8"?>
<component type="codec">
  <id>gstreamer.plugin.rsvdec</id>
  <name>Theora, VP3, ASV and DSV2 video decoders</name>
  <summary>Play Theora, On2 VP3, ASUS V1/V2 and DSV2 video</summary>
  <description>
    <p>
      These decoders let GStreamer's players and converters open Theora, On2 VP3, ASUS V1, ASUS V2 and
      Digital Subband Video 2 (DSV2) files. They are written in Rust.
    </p>
  </description>
  <metadata_license>MIT</metadata_license>
  <project_license>MIT OR Apache-2.0</project_license>
  <provides>
    <codec>decoder-video/x-theora</codec>
    <codec>decoder-video/x-vp3</codec>
    <codec>decoder-video/x-asus</codec>
    <codec>decoder-video/x-dsv2</codec>
    <mediatype>video/x-dsv2</mediatype>
  </provides>
</component>
