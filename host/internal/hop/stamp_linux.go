package hop

import (
	"encoding/binary"
	"net"
	"syscall"
	"time"
)

// askForStamps has the kernel say when each datagram arrived.
func askForStamps(conn *net.UDPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_TIMESTAMP, 1) }) // see ageOf
	}
}

// ageOf returns how long a datagram has lain in its socket, or 0 without a stamp of 64-bit fields.
func ageOf(control []byte, now time.Time) time.Duration {
	if len(control) != syscall.CmsgLen(16) {
		return 0
	}
	stamp := control[syscall.CmsgLen(0):]
	return now.Sub(time.Unix(int64(binary.NativeEndian.Uint64(stamp)), 1000*int64(binary.NativeEndian.Uint64(stamp[8:]))))
}
