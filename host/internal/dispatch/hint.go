package dispatch

import (
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
)

// Hint names a server without giving its address away. A PSAP's Contact may be the name of several servers, and
// only the one that has answered knows the call.
func (s Server) Hint() string {
	digest := crc32.ChecksumIEEE(s.Address.Addr().Unmap().AsSlice())
	return strconv.FormatUint(uint64(digest), 36) + "." + strconv.Itoa(int(s.Address.Port()))
}

// Prefer puts the server of a hint first, and then any other at its address.
func Prefer(servers []Server, hint string) []Server {
	if hint == "" || len(servers) < 2 {
		return servers
	}
	address, _, _ := strings.Cut(strings.ToLower(hint), ".")
	rank := func(s Server) int {
		switch own := s.Hint(); {
		case strings.EqualFold(own, hint):
			return 0
		case strings.HasPrefix(own, address+"."):
			return 1
		}
		return 2
	}
	return slices.SortedStableFunc(slices.Values(servers), func(a, b Server) int { return rank(a) - rank(b) })
}
