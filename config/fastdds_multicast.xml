<?xml version="1.0" encoding="UTF-8"?>
<!--
  As fastdds_wifi.xml, and a message that has several subscribers is sent once, by multicast.
  Use it where the network forwards multicast well. For every ROS process on every host:

    export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/fastdds_multicast.xml    # Kilted and later
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds_multicast.xml   # Humble and Jazzy
-->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <participant profile_name="multicast" is_default_profile="true">
      <rtps>
        <defaultUnicastLocatorList>
          <locator><udpv4/></locator>
        </defaultUnicastLocatorList>
        <defaultMulticastLocatorList>
          <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
        </defaultMulticastLocatorList>
        <builtin>
          <discovery_config>
            <!-- A silent peer is remembered for two minutes, not 20 s, so it needs no rediscovery. -->
            <leaseDuration><sec>120</sec></leaseDuration>
            <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
