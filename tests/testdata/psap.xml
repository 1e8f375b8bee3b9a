<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers an emergency call that has a position and no charging header, and then ends it. -->
<scenario name="psap">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg search_in="msg" regexp="^INVITE urn:service:sos " check_it="true" assign_to="found"/>
      <ereg search_in="body" regexp="pos.48" check_it="true" assign_to="found"/>
      <ereg search_in="msg" regexp="P-Charging" check_it_inverse="true" assign_to="found"/>
      <ereg search_in="hdr" header="From:" regexp=".*" assign_to="caller"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    To: <urn:service:sos>;tag=psap[call_number]
    Call-ID: [call_id]
    [last_CSeq:]
    Contact: <sip:psap@[local_ip]:[local_port]>
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <urn:service:sos>;tag=psap[call_number]
    To:[$caller]
    Call-ID: [call_id]
    CSeq: 1 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="found"/>
</scenario>
