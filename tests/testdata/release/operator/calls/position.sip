INVITE tel:112 SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bK7a1c;rport
Max-Forwards: 70
From: <sip:caller@ims.example.net>;tag=4f2a
To: <tel:112>
Call-ID: 9d3e61b0@192.0.2.7
CSeq: 1 INVITE
Contact: <sip:caller@192.0.2.7:5060>
Accept: application/sdp, application/3gpp-ims+xml
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010064003E802
P-Charging-Vector: icid-value=made-up-by-the-handset
Geolocation: <cid:where@handset.example.net>
Geolocation-Routing: yes
Content-Type: multipart/mixed;boundary=boundary
Content-Length: 935

--boundary
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 192.0.2.7
s=-
c=IN IP4 192.0.2.7
t=0 0
m=audio 40000 RTP/AVP 8

--boundary
Content-Type: application/pidf+xml
Content-ID: <where@handset.example.net>
Content-Disposition: render;handling=optional

<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
    xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:gml="http://www.opengis.net/gml"
    xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:caller@ims.example.net">
  <dm:device id="handset"><gp:geopriv>
    <gp:location-info>
      <gs:Circle srsName="urn:ogc:def:crs:EPSG::4326">
        <gml:pos>48.09 16.34</gml:pos>
        <gs:radius uom="urn:ogc:def:uom:EPSG::9001">30</gs:radius>
      </gs:Circle>
    </gp:location-info>
    <gp:usage-rules/>
    <gp:method>GPS</gp:method>
  </gp:geopriv></dm:device>
</presence>
--boundary--
