package lost

import (
	"maps"
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

const (
	// longestLife bounds how long a change on the server can go unseen.
	longestLife = 24 * time.Hour
	maxAreas    = 4096 // for each service
	maxServices = 64
	maxRequests = 8192
)

// cache keeps mappings by their service boundary. Where that does not cover the caller, it keeps them by the
// request, which repeats for a cell or a line.
type cache struct {
	mu        sync.RWMutex
	byArea    map[sos.Service][]*mapping // the newest last
	byRequest *lru.Cache[[32]byte, answered]
}

type answered struct {
	psaps   []sdk.PSAP
	expires time.Time
}

func newCache() *cache {
	byRequest, _ := lru.New[[32]byte, answered](maxRequests) // it fails only for a size under 1
	return &cache{byArea: map[sos.Service][]*mapping{}, byRequest: byRequest}
}

// query is a place, with either a shape or an address, and a service.
type query struct {
	place     pidf.Location
	service   sos.Service
	footprint geo.Footprint
	address   civic.Address
}

func newQuery(place pidf.Location, service sos.Service) *query {
	q := &query{place: place, service: service}
	if place.Shape != nil {
		q.footprint = geo.NewFootprint(place.Shape)
	} else {
		q.address = civic.Fold(place.Civic)
	}
	return q
}

// share tells how much of the place lies in the mapping's boundary.
func (q *query) share(m *mapping) float64 {
	if q.place.Shape != nil {
		return q.footprint.Share(m.region)
	}
	if slices.ContainsFunc(m.addresses, func(a civic.Address) bool { return a.Covers(q.address) }) {
		return 1
	}
	return 0
}

// find returns the PSAPs of a mapping that expires after a time, and holds at least a share of the place.
func (c *cache) find(q *query, expiresAfter time.Time, leastShare float64) []sdk.PSAP {
	c.mu.RLock()
	areas := c.byArea[q.service]
	c.mu.RUnlock()
	var best *mapping
	for _, m := range slices.Backward(areas) {
		if !m.expires.After(expiresAfter) {
			continue
		}
		if share := q.share(m); share == 1 {
			return q.rank([]*mapping{m})
		} else if share >= leastShare {
			best, leastShare = m, share
		}
	}
	if known, ok := c.byRequest.Get(q.key()); ok && known.expires.After(expiresAfter) {
		return known.psaps
	}
	if best == nil {
		return nil
	}
	return q.rank([]*mapping{best})
}

// store keeps a mapping for another service than the one asked for by the request alone. Its boundary is that
// service's, and the one asked for may have a PSAP of its own inside it (RFC 5222 §5.4).
func (c *cache) store(q *query, mappings []*mapping, substituted bool) {
	c.forget(q)
	covering, expires := 0, mappings[0].expires
	for _, m := range mappings {
		if m.noCache {
			return
		}
		substituted = substituted || m.service != q.service
		if q.share(m) == 1 {
			covering++
		}
		if m.expires.Before(expires) {
			expires = m.expires
		}
	}
	// Where several PSAPs answer for one place, no single boundary stands for the answer.
	if covering != 1 || substituted {
		c.byRequest.Add(q.key(), answered{q.rank(mappings), expires})
	}
	if covering <= 1 && !substituted {
		c.edit(q.service, func(areas []*mapping) []*mapping {
			for _, m := range mappings {
				areas = replace(areas, m)
			}
			return areas[max(0, len(areas)-maxAreas):]
		})
	}
}

// replace puts a mapping in the place of its earlier version, unless that one is newer (RFC 5222 §5.1).
func replace(areas []*mapping, m *mapping) []*mapping {
	if len(m.region) == 0 && len(m.addresses) == 0 {
		return areas
	}
	if i := slices.IndexFunc(areas, m.sameAs); i >= 0 {
		if areas[i].updated.After(m.updated) && !m.updated.IsZero() {
			return areas
		}
		areas = slices.Delete(areas, i, i+1)
	}
	return append(areas, m)
}

func (m *mapping) sameAs(other *mapping) bool {
	if m.id != other.id || (len(m.region) == 0) != (len(other.region) == 0) {
		return false // a server sends the boundary in the profile of the request, under one id
	}
	if m.id != "" && !m.updated.Equal(other.updated) {
		return true
	}
	// Some servers give all their mappings one id and one time, so the content has to tell.
	return slices.Equal(m.uris, other.uris) && slices.EqualFunc(m.addresses, other.addresses, maps.Equal) &&
		slices.EqualFunc(m.region, other.region, func(a, b *geo.Polygon) bool { return slices.Equal(a.Rings[0], b.Rings[0]) })
}

// forget drops what the server no longer stands by.
func (c *cache) forget(q *query) {
	c.byRequest.Remove(q.key())
	c.edit(q.service, func(areas []*mapping) []*mapping {
		return slices.DeleteFunc(areas, func(m *mapping) bool { return q.share(m) == 1 })
	})
}

// edit works on a copy, as readers go through the list without the lock.
func (c *cache) edit(service sos.Service, change func([]*mapping) []*mapping) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Callers can make up services, and a server may answer for each.
	if _, known := c.byArea[service]; !known && len(c.byArea) >= maxServices {
		return
	}
	if areas := change(slices.Clone(c.byArea[service])); len(areas) > 0 {
		c.byArea[service] = areas
	} else {
		delete(c.byArea, service)
	}
}
