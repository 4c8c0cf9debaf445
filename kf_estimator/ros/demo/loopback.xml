<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile under which nothing leaves this machine. loopback.py applies it. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp_on_loopback</transport_id>
      <type>UDPv4</type>
      <interfaceWhiteList>
        <address>127.0.0.1</address>
      </interfaceWhiteList>
      <!-- With no multicast, discovery tries this many participants' ports in turn. -->
      <maxInitialPeersRange>24</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>

  <participant profile_name="kf_estimator_loopback" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>udp_on_loopback</transport_id>
      </userTransports>
      <builtin>
        <!-- Naming a unicast address here is what turns multicast discovery off. -->
        <metatrafficUnicastLocatorList>
          <locator>
            <udpv4><address>127.0.0.1</address></udpv4>
          </locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator>
            <udpv4><address>127.0.0.1</address></udpv4>
          </locator>
        </initialPeersList>
        <discovery_config>
          <!-- The default of 3 s is how long a missed first announcement would delay a start. -->
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>200000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
