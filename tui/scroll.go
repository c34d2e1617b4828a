package tui

import "fmt"

// cursorAfter returns where a movement key leads among count rows, of which a page is visible.
func cursorAfter(cmd command, at, page, count int) (to int, moves bool) {
	switch cmd {
	case up:
		at--
	case down:
		at++
	case pageUp:
		at -= page
	case pageDown:
		at += page
	case first:
		at = 0
	case last:
		at = count
	default:
		return at, false
	}
	return max(0, min(at, count-1)), true
}

func isMove(cmd command) bool { return cmd >= up && cmd <= last }

// scroller is a window on lines of text.
type scroller struct{ top, height, total int }

func (s *scroller) move(cmd command) {
	s.top, _ = cursorAfter(cmd, s.top, max(1, s.height-1), s.total-s.height+1)
}

func (s *scroller) window(lines []string, height int) []string {
	s.height, s.total = max(height, 0), len(lines)
	s.top = max(0, min(s.top, s.total-s.height))
	return lines[s.top:min(s.total, s.top+s.height)]
}

func (s *scroller) position() string {
	return when(s.total > s.height, fmt.Sprintf("lines %d–%d of %d", s.top+1, s.top+s.height, s.total))
}
