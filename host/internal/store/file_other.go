//go:build !linux

package store

import (
	"os"

	bolt "go.etcd.io/bbolt"
)

func releasePages(*bolt.DB) error { return nil }

func abandon(handle *os.File) { _ = handle.Close() }
