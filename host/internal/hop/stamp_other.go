//go:build !linux

package hop

import (
	"net"
	"time"
)

func askForStamps(*net.UDPConn) {}

func ageOf([]byte, time.Time) time.Duration { return 0 }
