package mark

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/mayday/mayday/host/internal/store"
)

const (
	idSize     = 4
	secretSize = 32

	// keyFile, in the state folder, outlasts a restart whatever the store.
	keyFile = "mark.key"
	// sharedEntry, in the store, has the keys of all hosts that share it.
	sharedEntry = "mark:keys"
	// keyLife is how long a key is honoured after its host has stopped. It outlasts the longest call_ttl.
	keyLife = 8 * 24 * time.Hour
	// maxShared bounds the keys of hosts that get a new state folder with each start.
	maxShared = 256
)

type keyID [idSize]byte

// keyList is the stored form of both the file and the shared entry.
type keyList struct {
	Version int         `json:"v"`
	Keys    []sharedKey `json:"keys"`
}

type sharedKey struct {
	Secret []byte    `json:"secret"`
	Seen   time.Time `json:"seen,omitzero"`
}

func idOf(secret []byte) keyID {
	digest := sha256.Sum256(secret)
	return keyID(digest[:])
}

func decode(stored []byte) (list keyList, err error) {
	switch err := json.Unmarshal(stored, &list); {
	case err != nil:
		return list, err
	case list.Version != version:
		return list, fmt.Errorf("it has format version %d, and this release reads %d", list.Version, version)
	case len(list.Keys) == 0 || slices.ContainsFunc(list.Keys, func(k sharedKey) bool { return len(k.Secret) != secretSize }):
		return list, fmt.Errorf("it holds no key of %d bytes", secretSize)
	}
	return list, nil
}

func encode(keys ...sharedKey) []byte {
	encoded, _ := json.Marshal(keyList{version, keys}) // bytes and times of our own always encode
	return encoded
}

// Keys signs with this host's key, and verifies with that of any host on the same store.
type Keys struct {
	id     keyID
	secret []byte
	store  *store.Store
	others sync.Map // of secrets by keyID
}

// Open reads the host's key from the folder, or makes one and writes it there. With no folder it only makes one.
// The keys work even if there is an error, but then a restart takes the store's help.
func Open(stateDir string, s *store.Store) (*Keys, error) {
	k := &Keys{store: s, secret: make([]byte, secretSize)}
	_, _ = rand.Read(k.secret) // it never fails
	var err error
	if stateDir != "" {
		path := filepath.Join(stateDir, keyFile)
		if err = k.readOrWrite(path); err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}
	k.id = idOf(k.secret)
	return k, err
}

func (k *Keys) readOrWrite(path string) error {
	stored, err := os.ReadFile(path)
	if err == nil {
		list, err := decode(stored)
		if err == nil {
			k.secret = list.Keys[0].Secret
		}
		return err
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	partial, err := os.CreateTemp(filepath.Dir(path), "partial")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	_, err = partial.Write(encode(sharedKey{Secret: k.secret}))
	if err = errors.Join(err, partial.Sync(), partial.Close()); err != nil {
		return err
	}
	return os.Rename(partial.Name(), path)
}

// Host names this host, the same across its restarts.
func (k *Keys) Host() string { return hex.EncodeToString(k.id[:]) }

// Share learns the other hosts' keys, so that their calls go on here even without the store, and tells them ours.
// It must be called every few seconds: two hosts that write at once undo each other's entry until then.
func (k *Keys) Share(ctx context.Context) {
	keys, err := k.learn(ctx)
	isFresh := func(key sharedKey) bool { return idOf(key.Secret) == k.id && time.Since(key.Seen) < time.Hour }
	if err != nil && !errors.Is(err, store.ErrNotFound) || slices.ContainsFunc(keys, isFresh) {
		return
	}
	keys = slices.DeleteFunc(keys, func(key sharedKey) bool { return idOf(key.Secret) == k.id || time.Since(key.Seen) > keyLife })
	keys = append(keys[max(len(keys)+1-maxShared, 0):], sharedKey{k.secret, time.Now()})
	k.store.Put(sharedEntry, encode(keys...), keyLife)
}

func (k *Keys) learn(ctx context.Context) ([]sharedKey, error) {
	stored, err := k.store.Get(ctx, sharedEntry)
	if err != nil {
		return nil, err
	}
	list, err := decode(stored)
	if err != nil {
		return nil, err
	}
	for _, key := range list.Keys {
		k.others.LoadOrStore(idOf(key.Secret), key.Secret)
	}
	return list.Keys, nil
}

func (k *Keys) find(ctx context.Context, id keyID) []byte {
	if id == k.id {
		return k.secret
	}
	secret, known := k.others.Load(id)
	if !known {
		_, _ = k.learn(ctx) // without the store, the key stays unknown
		secret, _ = k.others.Load(id)
	}
	found, _ := secret.([]byte)
	return found
}
