package address

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnAddressFromADatabase(t *testing.T) {
	place, site, err := Parse("country=us, street=Main, North\r\nSide, FLR=2, unit=, room=<null>, lat=38.9, lon=-77, radius=20, site=hq")
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"country": "US", "RD": "Main, North Side", "FLR": "2"}, place.Civic)
	assert.Equal(t, []any{38.9, -77.0, 20.0, "hq"}, []any{place.Shape.Center.Lat, place.Shape.Center.Lon, place.Shape.Radius, site})
}

func TestAnAddressAsDatabasesAndPeopleSpellIt(t *testing.T) {
	for _, text := range []string{
		"street=Müllerstraße, house number=100, Zip-Code=1010", "street=M\xfcllerstra\xdfe; house_number=100; zip=1010; floor=NULL",
		"street=Müllerstraße number=100 zip=1010",
	} {
		place, _, err := Parse(text)
		require.NoError(t, err)
		assert.Equal(t, map[string]string{"RD": "Müllerstraße", "HNO": "100", "PC": "1010"}, place.Civic, text)
	}
}

func TestABadPartCostsNoOther(t *testing.T) {
	for text, want := range map[string]string{"planet=Earth": "not a key", "lat=NaN, lon=1": "want lat", "lat=1": "want lat", "town=Other": "twice", "room number=3": "two words"} {
		place, _, err := Parse("city=Austin, " + text)
		assert.ErrorContains(t, err, want)
		assert.Equal(t, "Austin", place.Civic["A3"])
		assert.Nil(t, place.Shape)
	}
}
