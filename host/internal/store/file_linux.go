package store

import (
	"os"
	"syscall"

	bolt "go.etcd.io/bbolt"
)

// releasePages takes the file's pages out of this process's resident memory. They are not read again, but
// would otherwise count against it for good. Only the worker may call it, as a commit can move the mapping.
func releasePages(db *bolt.DB) error {
	return db.View(func(tx *bolt.Tx) error {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, db.Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
		return nil
	})
}

// abandon lets go of a file that bbolt still has mapped. The mapping would keep the lock past Close.
func abandon(handle *os.File) {
	_ = syscall.Flock(int(handle.Fd()), syscall.LOCK_UN)
	_ = handle.Close()
}
