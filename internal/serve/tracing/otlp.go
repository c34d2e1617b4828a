package tracing

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdk "go.opentelemetry.io/otel/sdk/trace"
)

// exporter speaks OTLP over HTTP in its JSON encoding. OpenTelemetry's own exporter would bring in all of gRPC.
type exporter struct {
	url    string
	header http.Header
	client *http.Client
	log    *slog.Logger
	// The SDK never calls ExportSpans twice at once.
	failing bool
}

// ExportSpans logs the first failure of a run itself, since the SDK would print it as plain text.
func (e *exporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	if len(spans) == 0 {
		return nil
	}
	err := e.post(ctx, encode(spans))
	if err != nil && !e.failing {
		e.log.Warn("cannot send traces; spans are dropped until the collector takes them", "error", err.Error())
	} else if err == nil && e.failing {
		e.log.Info("sending traces again")
	}
	e.failing = err != nil
	return nil
}

func (e *exporter) post(ctx context.Context, traces tracesData) error {
	body, err := json.Marshal(traces)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = e.header.Clone()
	response, err := e.client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // without the URL, which may hold a key
	}
	defer func() { _ = response.Body.Close() }()
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, 1<<16))
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the collector answered %d", response.StatusCode)
	}
	return nil
}

func (e *exporter) Shutdown(context.Context) error {
	e.client.CloseIdleConnections()
	return nil
}

// The messages of OTLP, as far as our spans use them. In its JSON, ids are hex and 64-bit numbers are strings.
type (
	tracesData struct {
		ResourceSpans [1]struct {
			Resource struct {
				Attributes []keyValue `json:"attributes"`
			} `json:"resource"`
			ScopeSpans [1]struct {
				Scope struct {
					Name string `json:"name"`
				} `json:"scope"`
				Spans []spanData `json:"spans"`
			} `json:"scopeSpans"`
		} `json:"resourceSpans"`
	}
	spanData struct {
		TraceID    string     `json:"traceId"`
		SpanID     string     `json:"spanId"`
		ParentID   string     `json:"parentSpanId,omitempty"`
		State      string     `json:"traceState,omitempty"`
		Name       string     `json:"name"`
		Kind       int        `json:"kind"`
		Start      int64      `json:"startTimeUnixNano,string"`
		End        int64      `json:"endTimeUnixNano,string"`
		Attributes []keyValue `json:"attributes,omitempty"`
		Status     spanStatus `json:"status,omitzero"`
	}
	spanStatus struct {
		Code    int    `json:"code"`
		Message string `json:"message,omitempty"`
	}
	keyValue struct {
		Key   string `json:"key"`
		Value struct {
			Text    *string `json:"stringValue,omitempty"`
			Integer *int64  `json:"intValue,omitempty,string"`
		} `json:"value"`
	}
)

const statusError = 2 // the SDK numbers its codes differently

func encode(spans []sdk.ReadOnlySpan) (traces tracesData) {
	process := &traces.ResourceSpans[0]
	process.Resource.Attributes = encodeAttributes(spans[0].Resource().Attributes())
	ours := &process.ScopeSpans[0]
	ours.Scope.Name = scope
	for _, span := range spans {
		ids := span.SpanContext()
		data := spanData{
			TraceID: ids.TraceID().String(), SpanID: ids.SpanID().String(), State: ids.TraceState().String(),
			Name: span.Name(), Kind: int(span.SpanKind()), Start: span.StartTime().UnixNano(), End: span.EndTime().UnixNano(),
			Attributes: encodeAttributes(span.Attributes()),
		}
		if span.Parent().HasSpanID() {
			data.ParentID = span.Parent().SpanID().String()
		}
		if status := span.Status(); status.Code == codes.Error {
			data.Status = spanStatus{statusError, status.Description}
		}
		ours.Spans = append(ours.Spans, data)
	}
	return traces
}

func encodeAttributes(attributes []attribute.KeyValue) []keyValue {
	encoded := make([]keyValue, len(attributes))
	for i, a := range attributes {
		if encoded[i].Key = string(a.Key); a.Value.Type() == attribute.INT64 {
			encoded[i].Value.Integer = new(a.Value.AsInt64())
		} else {
			encoded[i].Value.Text = new(a.Value.AsString())
		}
	}
	return encoded
}
