<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <!-- It has no parent type, since every player that lists the parent would be offered the file. -->
  <mime-type type="video/x-dsv2">
    <comment>DSV2 video</comment>
    <acronym>DSV2</acronym>
    <expanded-acronym>Digital Subband Video 2</expanded-acronym>
    <!-- The first packet's mark, and its type after any minor version: metadata. -->
    <magic priority="50">
      <match type="string" offset="0" value="DSV2">
        <match type="byte" offset="5" value="0"/>
      </match>
    </magic>
    <glob pattern="*.dsv"/>
  </mime-type>
</mime-info>
