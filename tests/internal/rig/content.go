package rig

import (
	"fmt"
	"strings"
)

// SDP is an offer or an answer.
const SDP = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 0\r\n"

// Audio is a message with SDP alone.
var Audio = Content{Type: "application/sdp", Body: SDP}

// PIDF returns a PIDF-LO document of a point.
func PIDF(latitude, longitude float64) string {
	return fmt.Sprintf(`<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" `+
		`xmlns:gml="http://www.opengis.net/gml" entity="pres:alice@ims.example.net">
<tuple id="t"><status><gp:geopriv><gp:location-info>
<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>%g %g</gml:pos></gml:Point>
</gp:location-info><gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv></status></tuple>
</presence>`, latitude, longitude)
}

// Located is a message with SDP, a position by value and any more parts, each with its own headers.
func Located(latitude, longitude float64, more ...string) Content {
	parts := append([]string{
		"Content-Type: application/sdp\r\n\r\n" + SDP,
		"Content-Type: application/pidf+xml\r\nContent-ID: <here@handset>\r\n\r\n" + PIDF(latitude, longitude),
	}, more...)
	return Content{
		Headers: []string{"Geolocation: <cid:here@handset>", "Geolocation-Routing: yes"},
		Type:    "multipart/mixed;boundary=rig",
		Body:    "--rig\r\n" + strings.Join(parts, "\r\n--rig\r\n") + "\r\n--rig--\r\n",
	}
}
