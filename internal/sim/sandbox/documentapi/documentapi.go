// Package documentapi stands in for the OCR service and for an OpenAI-compatible extractor. Neither reads anything:
// each answers what it has been told to. It imports only internal packages.
package documentapi

import (
	"encoding/json"
	"io"
	"net/http"
	"sync/atomic"

	"github.com/dlqctl/dlqctl/internal/sim/sandbox/standin"
)

// Service is one of the two.
type Service struct {
	*standin.Server
	answer atomic.Pointer[string]
	// Waiting counts the requests that wait for an answer now.
	Waiting atomic.Int32
}

// Answer sets the text of every page or completion. Until it is called, requests wait for ever.
func (s *Service) Answer(text string) { s.answer.Store(&text) }

func (s *Service) route(valid func(body []byte) bool, reply func(text string) any) standin.Route {
	return func(_ http.ResponseWriter, r *http.Request) (int, any) {
		if body, err := io.ReadAll(r.Body); err != nil || !valid(body) {
			return standin.Refuse(http.StatusBadRequest, "the request lacks a field")
		}
		if text := s.answer.Load(); text != nil {
			return http.StatusOK, reply(*text)
		}
		s.Waiting.Add(1)
		defer s.Waiting.Add(-1)
		<-r.Context().Done()
		return standin.Refuse(http.StatusGatewayTimeout, "no answer")
	}
}

// StartOCR listens on a free loopback port.
func StartOCR() (s *Service, err error) {
	type page struct {
		Text string `json:"text"`
	}
	s = &Service{}
	s.Server, err = standin.Start("OCR", map[string]standin.Route{"/ocr": s.route(func(body []byte) bool {
		var asked struct {
			Type    string `json:"content_type"`
			Content []byte `json:"content"`
		}
		return json.Unmarshal(body, &asked) == nil && asked.Type != "" && len(asked.Content) > 0
	}, func(text string) any { return map[string][]page{"pages": {{text}}} })})
	return s, err
}

// StartExtractor listens on a free loopback port.
func StartExtractor() (s *Service, err error) {
	type message struct {
		Role    string `json:"role"`
		Content string `json:"content"`
	}
	type choice struct {
		Message message `json:"message"`
		Reason  string  `json:"finish_reason"`
	}
	s = &Service{}
	s.Server, err = standin.Start("EXTRACTOR", map[string]standin.Route{"/chat/completions": s.route(func(body []byte) bool {
		var asked struct {
			Model    string    `json:"model"`
			Messages []message `json:"messages"`
		}
		return json.Unmarshal(body, &asked) == nil && asked.Model != "" && len(asked.Messages) > 0
	}, func(text string) any {
		return struct {
			Object  string   `json:"object"`
			Model   string   `json:"model"`
			Choices []choice `json:"choices"`
		}{"chat.completion", "stand-in-1", []choice{{message{"assistant", text}, "stop"}}}
	})})
	return s, err
}
