//go:build !linux

package store

import (
	"os"

	bolt "go.etcd.io/bbolt"
)

func releasePages(*bolt.DB) {}

func abandon(handle *os.File) { _ = handle.Close() }
