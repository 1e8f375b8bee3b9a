INVITE tel:110 SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1
From: <sip:caller@ims.example.net>;tag=1
To: <tel:110>
Call-ID: cell
CSeq: 1 INVITE
Contact: <sip:caller@192.0.2.7>
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010064003E801
Privacy: id

