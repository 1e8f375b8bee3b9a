package lrf

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"time"

	"github.com/mayday/mayday/host/internal/store"
)

// A location URL ends in a ticket: a format version, the ID of a key, and the call's key sealed with it by
// AES-GCM. The store holds only the keys, so a URL costs a call no write and leaves nothing behind.
const (
	ticketPath    = "/location/"
	ticketVersion = 1
	keyIDSize     = 8
	headerSize    = 1 + keyIDSize
	keySize       = 32
	// keyUse is how long one key seals new tickets.
	keyUse = time.Hour
	// overtime is how long a URL goes on working beyond its ttl, for a call that lasts.
	overtime = 24 * time.Hour
)

var ticketEncoding = base64.RawURLEncoding.Strict()

type sealingKey struct {
	header  []byte
	aead    cipher.AEAD
	retires time.Time
	// ttl is the longest that the stored key allows for.
	ttl time.Duration
}

func storeKey(header []byte) string { return "lrf-key:" + hex.EncodeToString(header[1:]) }

func newAEAD(secret []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(secret)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// URL returns where the call's PSAP can fetch the caller's location, or "" without a public URL. It works
// until the call ends, and for no more than about a day beyond ttl. It does not block.
func (l *LRF) URL(callKey string, ttl time.Duration) string {
	if l.publicURL == "" {
		return ""
	}
	key, err := l.currentKey(ttl)
	if err != nil {
		l.log.Error("no location URL can be made", "error", err)
		return ""
	}
	ticket := append(make([]byte, 0, headerSize+len(callKey)+key.aead.Overhead()), key.header...)
	ticket = key.aead.Seal(ticket, nil, []byte(callKey), key.header)
	return l.publicURL + ticketPath + ticketEncoding.EncodeToString(ticket)
}

func (l *LRF) currentKey(ttl time.Duration) (*sealingKey, error) {
	l.sealMu.Lock()
	defer l.sealMu.Unlock()
	if key := l.sealing; key != nil && ttl <= key.ttl && time.Now().Before(key.retires) {
		return key, nil
	}
	random := make([]byte, headerSize+keySize)
	_, _ = rand.Read(random) // It never fails.
	header, secret := random[:headerSize], random[headerSize:]
	header[0] = ticketVersion
	aead, err := newAEAD(secret)
	if err != nil {
		return nil, err
	}
	l.store.Put(storeKey(header), secret, keyUse+ttl+overtime)
	l.sealing = &sealingKey{header, aead, time.Now().Add(keyUse), ttl}
	return l.sealing, nil
}

// openTicket returns the call's key, or store.ErrNotFound for a ticket that is not ours or has expired.
func (l *LRF) openTicket(ctx context.Context, text string) (string, error) {
	ticket, err := ticketEncoding.DecodeString(text)
	if err != nil || len(ticket) <= headerSize || ticket[0] != ticketVersion {
		return "", store.ErrNotFound
	}
	header, sealed := ticket[:headerSize], ticket[headerSize:]
	secret, err := l.store.Get(ctx, storeKey(header))
	if err != nil {
		return "", err
	}
	aead, err := newAEAD(secret)
	if err != nil {
		return "", err
	}
	callKey, err := aead.Open(nil, nil, sealed, header)
	if err != nil {
		return "", store.ErrNotFound
	}
	return string(callKey), nil
}
