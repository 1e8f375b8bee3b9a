package calls

import (
	"context"
	"encoding/json"
	"time"

	"github.com/mayday/mayday/sdk"
)

// chatLife is how long a chat stays with its PSAP after its last message.
const chatLife = time.Hour

// Chat is the stored form of where a series of MESSAGEs goes.
type Chat struct {
	Version int        `json:"v"`
	Target  sdk.Target `json:"target"`
	// Answered tells that the target has taken a message, and was not only chosen for one.
	Answered bool `json:"answered,omitempty"`
}

// ChatKey names a chat by its sender and one of its identifiers.
func ChatKey(role sdk.Role, sender, id string) string { return "chat:" + Key(role, id, sender) }

// Chat returns the chat that is stored under the first of these keys to have one, or nil.
func (t *Table) Chat(ctx context.Context, keys []string) *Chat {
	for _, key := range keys {
		var chat Chat
		if stored, err := t.store.Get(ctx, key); err == nil && json.Unmarshal(stored, &chat) == nil && chat.Version == version {
			return &chat
		}
	}
	return nil
}

// PutChat stores a chat under each key. It does not block.
func (t *Table) PutChat(keys []string, chat Chat) {
	chat.Version, chat.Target = version, sdk.Target{URI: chat.Target.URI, Hop: chat.Target.Hop}
	encoded, _ := json.Marshal(chat) // it holds only strings
	for _, key := range keys {
		t.store.Put(key, encoded, chatLife)
	}
}
