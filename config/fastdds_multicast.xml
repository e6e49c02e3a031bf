<?xml version="1.0" encoding="UTF-8"?>
<!--
  As fastdds_wifi.xml, and each topic that all hosts read is sent once, by multicast. Use it where
  the network forwards multicast well. It names the topics, so edit it for another namespace.
  For every ROS process on every host:

    export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/fastdds_multicast.xml    # Kilted and later
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds_multicast.xml   # Humble and Jazzy
-->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <participant profile_name="multicast" is_default_profile="true">
      <rtps>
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
        <!-- Fast DDS 3 would ask each peer to describe each message type, which ROS does not need. -->
        <propertiesPolicy>
          <properties>
            <property><name>fastdds.type_propagation</name><value>disabled</value></property>
          </properties>
        </propertiesPolicy>
      </rtps>
    </participant>
    <data_reader profile_name="/wsn/summaries">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
    <data_reader profile_name="/wsn/mergers">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
    <data_reader profile_name="/wsn/m1">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
    <data_reader profile_name="/wsn/m2">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
    <data_reader profile_name="/wsn/local_frames">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
    <data_reader profile_name="/wsn/positions">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
    <data_reader profile_name="/wsn/shared_poses">
      <multicastLocatorList>
        <locator><udpv4><address>239.255.0.2</address></udpv4></locator>
      </multicastLocatorList>
    </data_reader>
  </profiles>
</dds>
