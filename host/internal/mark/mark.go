// Package mark writes and checks the mark that an emergency dialog carries in its route set.
//
// A mark is the target's index, its hop's first letter, a seal, and "x" for privacy. That is enough to keep
// charging and identity from a PSAP when the stored call is lost. The first release's marks have no seal.
package mark

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"hash"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/mayday/mayday/sdk"
)

// A seal is the format's version, flags, the key's id, the instance, and a MAC over the mark and its dialog.
// A caller's mark goes on with a second MAC, over where the caller may send requests.
const (
	version = 1

	flagsAt    = 1
	keyAt      = 2
	instanceAt = keyAt + idSize
	macAt      = instanceAt + 4
	reachAt    = macAt + 10
	callerSize = reachAt + 5

	roleBits  = 3
	callerBit = 4
)

var (
	// The alphabet has no "x", and old includes take only lower-case letters and digits.
	encoding = base32.NewEncoding("0123456789abcdefghijklmnopqrstuv").WithPadding(base32.NoPadding)
	roles    = []sdk.Role{sdk.Standalone, sdk.PCSCF, sdk.ECSCF, sdk.SCSCF}
	hops     = []sdk.Hop{sdk.HopPSAP, sdk.HopBGCF, sdk.HopIBCF, sdk.HopECSCF}
)

// Mark is what a mark says. Nothing of it is to be believed before Keys.Verify.
type Mark struct {
	Target  int
	Hop     sdk.Hop
	Private bool
	Role    sdk.Role
	// Instance is not 0 for a call whose Call-ID and tag were those of another.
	Instance uint32
	// ForCaller tells the mark that the hop shows the caller from the one that only the PSAP's side knows.
	ForCaller bool

	seal []byte
}

// Dialog is the call that a mark is good for.
type Dialog struct{ CallID, CallerTag string }

// Parse reads a mark of this release or the first.
func Parse(text string) (m Mark, ok bool) {
	text, m.Private = strings.CutSuffix(strings.ToLower(text), "x")
	if len(text) < 2 || len(text) > 2+encoding.EncodedLen(callerSize) || text[0] < '0' || text[0] > '9' {
		return Mark{}, false
	}
	hop := slices.IndexFunc(hops, func(hop sdk.Hop) bool { return hop[0] == text[1] })
	seal, err := encoding.DecodeString(text[2:])
	if hop < 0 || err != nil {
		return Mark{}, false
	}
	if m.Target, m.Hop = int(text[0]-'0'), hops[hop]; len(text) == 2 {
		return m, true
	}
	if m.ForCaller = len(seal) == callerSize; len(seal) != reachAt && !m.ForCaller || seal[0] != version {
		return Mark{}, false
	}
	m.seal, m.Role, m.Instance = seal, roles[seal[flagsAt]&roleBits], binary.BigEndian.Uint32(seal[instanceAt:])
	return m, true
}

// Sealed tells a mark from one of the first release.
func (m Mark) Sealed() bool { return m.seal != nil }

// SameSigner tells whether both were written by one host in one role.
func (m Mark) SameSigner(other Mark) bool {
	return m.Sealed() && other.Sealed() && m.Role == other.Role && keyID(m.seal[keyAt:]) == keyID(other.seal[keyAt:])
}

func (m Mark) around(seal string) string {
	text := strconv.Itoa(m.Target) + string(m.Hop[:1]) + seal
	if m.Private {
		text += "x"
	}
	return text
}

// Sign writes the mark. With ForCaller, reach is the next hop of the caller's requests.
func (k *Keys) Sign(m Mark, dialog Dialog, reach string) string {
	flags := byte(max(slices.Index(roles, m.Role), 0))
	if m.ForCaller {
		flags |= callerBit
	}
	seal := append(append(make([]byte, 0, callerSize), version, flags), k.id[:]...)
	seal = binary.BigEndian.AppendUint32(seal, m.Instance)
	seal = append(seal, mac(k.secret, seal, m.around(""), dialog.CallID, dialog.CallerTag)[:reachAt-macAt]...)
	if m.ForCaller {
		seal = append(seal, mac(k.secret, seal, reach)[:callerSize-reachAt]...)
	}
	return m.around(encoding.EncodeToString(seal))
}

// Verify tells whether one of the hosts wrote the mark for this dialog.
func (k *Keys) Verify(ctx context.Context, m Mark, dialog Dialog) bool {
	if !m.Sealed() || m.ForCaller != (m.seal[flagsAt]&callerBit != 0) {
		return false
	}
	secret := k.find(ctx, keyID(m.seal[keyAt:]))
	return secret != nil &&
		hmac.Equal(m.seal[macAt:reachAt], mac(secret, m.seal[:macAt], m.around(""), dialog.CallID, dialog.CallerTag)[:reachAt-macAt])
}

// Reaches tells whether a caller's mark that has been verified was written for this next hop.
func (k *Keys) Reaches(ctx context.Context, m Mark, reach string) bool {
	return m.ForCaller &&
		hmac.Equal(m.seal[reachAt:], mac(k.find(ctx, keyID(m.seal[keyAt:])), m.seal[:reachAt], reach)[:callerSize-reachAt])
}

func mac(secret, seal []byte, texts ...string) []byte {
	signed := append(make([]byte, 0, 192), seal...)
	for _, text := range texts {
		signed = append(binary.AppendUvarint(signed, uint64(len(text))), text...)
	}
	h, _ := keyedHashes.Get().(*keyedHash)
	if h == nil || !hmac.Equal(h.secret, secret) {
		h = &keyedHash{hmac.New(sha256.New, secret), secret}
	}
	defer keyedHashes.Put(h)
	h.Reset()
	h.Write(signed)
	return h.Sum(nil)
}

// keyedHash is kept for the next mark, since keying one takes longer than using it.
type keyedHash struct {
	hash.Hash
	secret []byte
}

var keyedHashes sync.Pool
