<?xml version="1.0" encoding="UTF-8"?>
<!--
  As fastdds_wifi.xml, and a message that has several subscribers is sent once, by multicast.
  Use it with Jazzy, where the network forwards multicast well. Do not use it with Fast DDS 3.2.2
  (Kilted), which then sends two copies to each subscriber. For every ROS process on every host:

    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds_multicast.xml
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
            <!-- Each announcement goes to every known process, so only the first come quickly. -->
            <leaseAnnouncement><sec>20</sec></leaseAnnouncement>
            <initialAnnouncements>
              <count>10</count>
              <period><sec>0</sec><nanosec>500000000</nanosec></period>
            </initialAnnouncements>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
