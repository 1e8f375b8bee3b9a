package notify

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/mayday/mayday/sdk"
)

// minSecretBytes is the least that Standard Webhooks allows.
const minSecretBytes = 24

type webhook struct {
	url     string
	signers []*standardwebhooks.Webhook
	client  *http.Client
}

// sender's errors leave the URL out, as many a service has its secret there.
func (s *webhookSettings) sender(config sdk.Config) (sender, error) {
	if u, err := url.Parse(s.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("url: want one that begins with https:// or http:// and a host")
	}
	trust, err := trusting(config, s.CAFile)
	if err != nil {
		return nil, err
	}
	w := &webhook{url: s.URL, client: &http.Client{
		// Notices are rare, and a connection that has idled may be dead.
		Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true},
		// A redirect would lose the body, or take it to a place that the operator has not named.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	if s.SecretFile != "" {
		if w.signers, err = readSecrets(config, s.SecretFile); err != nil {
			return nil, fmt.Errorf("secret_file: %w", err)
		}
	}
	return w.send, nil
}

func readSecrets(config sdk.Config, file string) (signers []*standardwebhooks.Webhook, err error) {
	text, err := readText(config, file)
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(line, "whsec_"))
		if err != nil || len(key) < minSecretBytes {
			return nil, fmt.Errorf("%s: line %d: want at least %d bytes in base64, as `openssl rand -base64 32` prints", config.Path(file), i+1, minSecretBytes)
		}
		signer, _ := standardwebhooks.NewWebhookRaw(key) // it refuses only an empty key
		signers = append(signers, signer)
	}
	return signers, nil
}

func (w *webhook) send(ctx context.Context, n *notice) error {
	body, err := json.Marshal(n)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	now := time.Now()
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Mayday")
	request.Header.Set(standardwebhooks.HeaderWebhookID, n.id())
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	signatures := make([]string, len(w.signers))
	for i, signer := range w.signers {
		if signatures[i], err = signer.Sign(n.id(), now, body); err != nil {
			return err
		}
	}
	if len(signatures) > 0 {
		request.Header.Set(standardwebhooks.HeaderWebhookSignature, strings.Join(signatures, " "))
	}
	response, err := w.client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // a *url.Error, which quotes the URL
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answered with status %d", response.StatusCode)
	}
	return nil
}
