INVITE urn:service:sos.marine SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1
From: <sip:caller@ims.example.net>;tag=1
To: <urn:service:sos.marine>
Call-ID: marine
CSeq: 1 INVITE
Contact: <sip:caller@192.0.2.7>

