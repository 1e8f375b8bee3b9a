package msd

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/pidf"
)

// set holds the fields of variable width as bits.
type set struct {
	version                       byte
	trusted, vehicleType, storage string
	lat, lon                      int64
}

func (s set) encode() []byte {
	optional := map[byte]string{2: "001", 3: "1"}[s.version]
	text := "000" + optional + "00000001" + "10" + s.trusted + s.vehicleType + strings.Repeat("001011", 17) + s.storage +
		fmt.Sprintf("%032b%032b%032b", 1_800_000_000, s.lat-math.MinInt32, s.lon-math.MinInt32) + strings.Repeat("1", 56)
	data := []byte{s.version, byte(len(text) / 8)}
	for ; len(text) >= 8; text = text[8:] {
		octet, _ := strconv.ParseUint(text[:8], 2, 8)
		data = append(data, byte(octet))
	}
	return data
}

var car = set{version: 3, trusted: "1", vehicleType: "0" + "00000", storage: "0" + "1000100" + "11", lat: -121_500_000, lon: 544_500_000}

func changed(change func(*set)) []byte {
	s := car
	change(&s)
	return s.encode()
}

func TestReadsATrustedPosition(t *testing.T) {
	for name, data := range map[string][]byte{
		"version 3":               car.encode(),
		"version 2":               changed(func(s *set) { s.version, s.vehicleType = 2, "0"+"1100" }),
		"every storage type":      changed(func(s *set) { s.storage = "0" + "1111111" + "1000000" }),
		"a later type of vehicle": changed(func(s *set) { s.vehicleType = "1" + "0000010" }),
		"a later storage type":    changed(func(s *set) { s.storage = "1" + "0000000" + "0000001" + "01" + "00000001" + "10000000" }),
		"padded":                  append(car.encode(), make([]byte, 100)...),
		"a long length":           append([]byte{3, 0x80}, car.encode()[1:]...),
	} {
		place, err := Read(data)
		require.NoError(t, err, name)
		assert.Equal(t, &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: -33.75, Lon: 151.25}, Radius: 150}, place.Shape, name)
	}
}

func TestGivesNoOtherPosition(t *testing.T) {
	for want, sets := range map[string][][]byte{
		"no position that it trusts": {
			changed(func(s *set) { s.trusted = "0" }), changed(func(s *set) { s.lat, s.lon = 0, 0 }),
			changed(func(s *set) { s.lat, s.lon = math.MaxInt32, math.MaxInt32 }),
		},
		"version 2 or 3": {nil, changed(func(s *set) { s.version = 1 })},
		"cut short":      {{3}, {3, 0}, car.encode()[:28], append([]byte{3, 20}, car.encode()[2:]...)},
	} {
		for _, data := range sets {
			_, err := Read(data)
			assert.ErrorContains(t, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(car.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if place, err := Read(data); err == nil {
			require.LessOrEqual(t, math.Abs(place.Shape.Center.Lat), 90.0)
		}
	})
}
