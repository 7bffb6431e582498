package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
)

// Limits on keys. Each forged ICV costs one MAC for each key.
const (
	MaxKeys      = 4
	MinKeyLength = 16
)

// macSize is what is sent of a MAC, and the least that is accepted: half of the
// hash, as RFC 2104 §5 advises.
const macSize = sha256.Size / 2

// Key is a shared secret. It lies behind a pointer, so that printing or encoding
// whatever holds it shows nothing.
type Key struct{ secret *string }

// NewKey returns the key with these bytes.
func NewKey(secret string) Key { return Key{secret: &secret} }

// keyring computes HMAC-SHA-256 without allocating. A caller fills covered, and then signs or verifies.
type keyring struct {
	macs []hash.Hash // one for each key
	// covered is the input of the next MAC.
	covered []byte
	sum     [sha256.Size]byte
}

func newKeyring(keys []Key) *keyring {
	k := &keyring{}
	for _, key := range keys {
		k.macs = append(k.macs, hmac.New(sha256.New, []byte(*key.secret)))
	}
	return k
}

func (k *keyring) compute(mac hash.Hash) []byte {
	mac.Reset()
	mac.Write(k.covered)
	return mac.Sum(k.sum[:0])
}

// sign returns the MAC under the first key. It is valid until the next call.
func (k *keyring) sign() []byte { return k.compute(k.macs[0]) }

// verify returns the verdict ifTrue if some key gives the MAC, which may be truncated, and otherwise Forged.
func (k *keyring) verify(given []byte, ifTrue Verdict) Finding {
	if len(given) < macSize || len(given) > sha256.Size {
		return Finding{Verdict: Forged}
	}
	for i, mac := range k.macs {
		expected := k.compute(mac)
		if hmac.Equal(expected[:len(given)], given) {
			return Finding{Verdict: ifTrue, Key: i + 1}
		}
	}
	return Finding{Verdict: Forged}
}
