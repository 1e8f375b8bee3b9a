INVITE sip:112@ims.example.net SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1
From: <sip:caller@ims.example.net>;tag=1
To: <sip:112@ims.example.net>
Call-ID: line
CSeq: 1 INVITE
Contact: <sip:caller@192.0.2.7>
P-Access-Network-Info: ADSL;dsl-location="line-17"

