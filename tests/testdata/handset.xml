<?xml version="1.0" encoding="UTF-8"?>
<!-- An emergency call from the place [position], from INVITE to BYE. -->
<scenario name="handset">
  <send retrans="500"><![CDATA[
    INVITE urn:service:sos SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:alice@ims.example.net>;tag=[pid]-[call_number]
    To: <urn:service:sos>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:alice@[local_ip]:[local_port];transport=[transport]>
    P-Charging-Vector: icid-value=forged
    Geolocation: <cid:here@handset>
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0

    --part
    Content-Type: application/pidf+xml
    Content-ID: <here@handset>

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" entity="pres:a@b">
    <tuple id="t"><status><gp:geopriv><gp:location-info>
    <Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><pos>[position]</pos></Point>
    </gp:location-info><gp:usage-rules/></gp:geopriv></status></tuple></presence>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
