// Command screenshot turns the output of `tmux capture-pane -e -p` into an SVG picture. It imports nothing of the project.
package main

import (
	"flag"
	"fmt"
	"html"
	"image/color"
	"io"
	"log"
	"os"
	"strings"

	uv "github.com/charmbracelet/ultraviolet"
)

const cellWidth, cellHeight, margin = 9, 19, 12

// look is what a run of cells has in common.
type look struct {
	ink, paper string
	bold       bool
}

type picture struct {
	strings.Builder
	normal look
}

func main() {
	light := flag.Bool("light", false, "draw on a light background")
	flag.Parse()
	capture, err := io.ReadAll(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	p := picture{normal: look{ink: "#d8dee9", paper: "#16181d"}}
	if *light {
		p.normal = look{ink: "#1f2328", paper: "#ffffff"}
	}
	p.draw(uv.NewStyledString(strings.TrimSuffix(string(capture), "\n")))
	fmt.Print(p.String())
}

func (p *picture) addf(format string, args ...any) { fmt.Fprintf(&p.Builder, format, args...) }

func (p *picture) draw(text *uv.StyledString) {
	area := text.Bounds()
	screen := uv.NewScreenBuffer(area.Dx(), area.Dy())
	text.Draw(screen, area)
	p.addf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-size="15" `+
		`font-family="DejaVu Sans Mono,Menlo,Consolas,monospace">`+"\n"+`<rect width="100%%" height="100%%" rx="8" fill="%s"/>`+"\n",
		area.Dx()*cellWidth+2*margin, area.Dy()*cellHeight+2*margin, p.normal.paper)
	for y := range area.Dy() {
		for x := 0; x < area.Dx(); {
			first, run, end := screen.CellAt(x, y), "", x
			for end < area.Dx() && (end == x || p.joins(first, screen.CellAt(end, y))) {
				cell := screen.CellAt(end, y)
				run, end = run+cell.Content, end+max(cell.Width, 1)
			}
			p.run(margin+x*cellWidth, margin+y*cellHeight, (end-x)*cellWidth, run, p.lookOf(first))
			x = end
		}
		p.WriteString("\n")
	}
	p.WriteString("</svg>\n")
}

// joins keeps ASCII and plain rules in runs. Every other character is placed by itself, so that no font can shift a column.
func (p *picture) joins(first, next *uv.Cell) bool {
	return p.lookOf(first) == p.lookOf(next) && (len(first.Content) == 1 && len(next.Content) == 1 || first.Content == "─" && next.Content == "─")
}

func (p *picture) lookOf(cell *uv.Cell) look {
	l := look{hex(cell.Style.Fg, p.normal.ink), hex(cell.Style.Bg, p.normal.paper), cell.Style.Attrs&uv.AttrBold != 0}
	if cell.Style.Attrs&uv.AttrReverse != 0 {
		l.ink, l.paper = l.paper, l.ink
	}
	return l
}

func hex(c color.Color, usual string) string {
	if c == nil {
		return usual
	}
	r, g, b, _ := c.RGBA()
	return fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8)
}

// Lines are drawn and not typed, because a font leaves gaps between them. Each path starts at the cell's middle.
var strokes = map[string]string{
	"│": "m0-9.5v19", "├": "m0-9.5v19m0-9.5h4.5", "┤": "m0-9.5v19m0-9.5h-4.5",
	"╭": "m4.5 0q-4.5 0-4.5 4.5v5", "╮": "m-4.5 0q4.5 0 4.5 4.5v5", "╰": "m4.5 0q-4.5 0-4.5-4.5v-5", "╯": "m-4.5 0q4.5 0 4.5-4.5v-5",
}

func (p *picture) run(x, y, width int, text string, l look) {
	if l.paper != p.normal.paper {
		p.addf(`<path d="M%d %dh%dv%dh-%[3]dz" fill="%[5]s"/>`, x, y, width, cellHeight, l.paper)
	}
	stroke := strokes[text]
	if strings.HasPrefix(text, "─") {
		stroke = fmt.Sprintf("m-4.5 0h%d", width)
	}
	word := strings.TrimSpace(text)
	switch {
	case stroke != "":
		p.addf(`<path d="M%d.5 %d.5%s" fill="none" stroke="%s"/>`, x+cellWidth/2, y+cellHeight/2, stroke, l.ink)
	case word != "":
		weight := ""
		if l.bold {
			weight = ` font-weight="bold"`
		}
		p.addf(`<text x="%d" y="%d" textLength="%d" fill="%s"%s>%s</text>`, x+strings.Index(text, word)*cellWidth, y+14,
			width-(len(text)-len(word))*cellWidth, l.ink, weight, strings.ReplaceAll(html.EscapeString(word), " ", "\u00a0"))
	}
}
