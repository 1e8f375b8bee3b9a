SHELL = bash
.SHELLFLAGS = -o pipefail -c
VERSION ?= $(shell git describe --tags --dirty 2>/dev/null || echo 0.0.0+$$(git rev-parse --short HEAD))
ARCHITECTURES ?= amd64 arm64
GOLANGCI_LINT_VERSION = 2.12.2
GOLANGCI_LINT = bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
APIDIFF_VERSION = v0.0.0-20261121134650-e1094eeca1b5
APIDIFF = bin/apidiff-$(APIDIFF_VERSION)

.PHONY: build test lint packages soak bench dist

build:
	go build -o bin/mayday ./cmd/mayday

test: packages
	MAYDAY_TEST_REQUIRE=1 go test -count=1 ./...

lint: $(GOLANGCI_LINT) $(APIDIFF)
	go build ./...
	go vet ./...
	$(GOLANGCI_LINT) run ./...
	cd examples/custom-plugin && go vet ./... && ../../$(GOLANGCI_LINT) run ./...
	scripts/check-api $(APIDIFF)

$(APIDIFF):
	GOBIN=$(CURDIR)/bin go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
	mv bin/apidiff $@

$(GOLANGCI_LINT):
	scripts/install-linter $(GOLANGCI_LINT_VERSION) $@

packages:
	@scripts/install-test-packages

soak: packages
	cd tests/soak && MAYDAY_TEST_REQUIRE=1 go test -timeout 30m -run TestBridge -rate 150
	cd tests/soak && MAYDAY_TEST_REQUIRE=1 go test -timeout 30m -run TestHop -calls 100000 -rate 250

bench: packages
	cd tests/bench && MAYDAY_TEST_REQUIRE=1 go test -timeout 30m -run '^$$' -bench . -benchtime 1x $(BENCH) | grep --line-buffered -v 'ns/op$$'

dist:
	for architecture in $(ARCHITECTURES); do packaging/build $(VERSION) $$architecture || exit 1; done
