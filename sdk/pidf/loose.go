package pidf

import (
	"cmp"
	"slices"
	"strings"
)

// This file salvages positions that stand outside their place, as Asterisk has written them.

// bareText returns what stands in a shape outside any element, without the names of units that stray there.
func bareText(n node) string {
	return strings.Join(slices.DeleteFunc(strings.Fields(n.ownText()), func(word string) bool { return angleUnit(word) != "" }), " ")
}

// angleUnit returns the EPSG code of the unit that a word or a uom names, or "".
func angleUnit(name string) string {
	switch name = strings.ToLower(epsgCode(name)); {
	case name == radians, strings.HasPrefix(name, "rad"):
		return radians
	case name == degrees, strings.HasPrefix(name, "deg"):
		return degrees
	}
	return ""
}

// readLooseShape reads a position that has no shape around it. The measures beside it tell the kind.
func (r *reader) readLooseShape(info node) *Shape {
	holder, positions := info, 0
	for i := len(info) - 1; i > 0; i-- {
		if slices.ContainsFunc(positionElements[:], info[i].is) {
			positions++
		} else if _, err := readSystem(info.at(i).attribute("srsName")); err != nil {
			return nil
		} else if positions == 0 && info[i].is("location") && bareText(info.at(i)) != "" {
			holder = info.at(i)
		}
	}
	kind := Point
	switch has := func(name string) bool { return info.find(name) != nil }; {
	case positions == 0 && !strings.ContainsAny(bareText(holder), "0123456789"):
		return nil
	case has("LinearRing"), positions >= 3:
		kind = Polygon
	case has("verticalAxis"):
		kind = Ellipsoid
	case has("semiMajorAxis"):
		kind = Ellipse
	case has("outerRadius"):
		kind = ArcBand
	case has("radius"):
		kind = Circle
	}
	if positions > 0 {
		holder = info
	}
	shape, err := r.readShape(kind, holder)
	if r.firstErr = cmp.Or(r.firstErr, err); err == nil {
		r.repaired("a position has no shape around it")
	}
	return shape
}
