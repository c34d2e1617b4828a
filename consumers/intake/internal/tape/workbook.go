package tape

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strings"
)

// What a workbook may unpack to. Its sheet is streamed, and its other parts are held.
const maxSheetBytes, maxPartBytes, maxElementBytes = 512 << 20, 64 << 20, 1 << 20

var errNotWorkbook = errors.New("it is an archive or a workbook that cannot be read; save it as .xlsx without a password, or as CSV")

// workbook is what the cells of an .xlsx file refer to.
type workbook struct {
	parts    map[string]*zip.File
	sheets   []sheet
	texts    []string
	formats  []format // by style
	from1904 bool
}

type sheet struct {
	name, part string
	hidden     bool
}

// attributes are an element's, by their local names, which the strict and the usual form of the format share.
type attributes []xml.Attr

func (a attributes) get(name string) string {
	for _, attribute := range a {
		if attribute.Name.Local == name {
			return attribute.Value
		}
	}
	return ""
}

func openWorkbook(file io.ReaderAt, size int64) (*workbook, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, unreadable(err)
	}
	w := &workbook{parts: map[string]*zip.File{}}
	for _, part := range archive.File {
		w.parts[strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))] = part
	}
	targets := map[string]string{} // by id, and by type
	err = w.walk("xl/_rels/workbook.xml.rels", maxPartBytes, func(e element) error {
		target := e.get("Target")
		if !strings.HasPrefix(target, "/") {
			target = path.Join("/xl", target)
		}
		if e.name == "Relationship" && e.opens {
			targets[e.get("Id")], targets[path.Base(e.get("Type"))] = target[1:], target[1:]
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = w.walk("xl/workbook.xml", maxPartBytes, func(e element) error {
		if e.name == "sheet" && e.opens {
			w.sheets = append(w.sheets, sheet{e.get("name"), targets[e.get("id")], strings.HasSuffix(e.get("state"), "idden")})
		} else if system := e.get("date1904"); system == "1" || system == "true" {
			w.from1904 = true
		}
		return nil
	})
	if part := targets["sharedStrings"]; part != "" && err == nil {
		err = w.readTexts(part)
	}
	if part := targets["styles"]; part != "" && err == nil {
		err = w.readFormats(part)
	}
	return w, err
}

func (w *workbook) readTexts(part string) error {
	var text richText
	return w.walk(part, maxPartBytes, func(e element) error {
		if text.add(e); e.name == "si" && !e.opens {
			w.texts = append(w.texts, text.take())
		}
		return nil
	})
}

func (w *workbook) readFormats(part string) error {
	codes, inCellStyles := map[string]string{}, false
	return w.walk(part, maxPartBytes, func(e element) error {
		switch {
		case e.name == "cellXfs":
			inCellStyles = e.opens
		case e.name == "numFmt" && e.opens:
			codes[e.get("numFmtId")] = e.get("formatCode")
		case e.name == "xf" && e.opens && inCellStyles:
			w.formats = append(w.formats, newFormat(e.get("numFmtId"), codes[e.get("numFmtId")]))
		}
		return nil
	})
}

// element is the start of one, with its attributes, or its end, with the text right before that.
type element struct {
	name  string
	opens bool
	attributes
	text string
}

func (w *workbook) walk(name string, limit uint64, visit func(element) error) error {
	part := w.parts[strings.ToLower(name)]
	if part == nil {
		return errNotWorkbook
	} else if part.UncompressedSize64 > limit { // reading fails beyond the size that it states
		return fmt.Errorf("a part of the workbook unpacks to more than %d MiB; split it, or save it as CSV", limit>>20)
	}
	content, err := part.Open()
	if err != nil {
		return unreadable(err)
	}
	defer func() { _ = content.Close() }()
	budget := &io.LimitedReader{R: content, N: maxElementBytes}
	decoder, text, depth := xml.NewDecoder(budget), "", 0
	for {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && depth == 0 && budget.N > 0 {
			return nil
		} else if err != nil {
			return unreadable(err)
		}
		switch t := token.(type) {
		case xml.CharData:
			text += string(t)
			continue
		case xml.StartElement:
			depth, err = depth+1, visit(element{name: t.Name.Local, opens: true, attributes: t.Attr})
		case xml.EndElement:
			depth, err = depth-1, visit(element{name: t.Name.Local, text: text})
		}
		if text, budget.N = "", maxElementBytes; err != nil {
			return err
		}
	}
}

// unreadable blames the workbook, unless the error is the disk's.
func unreadable(err error) error {
	if disk := (*fs.PathError)(nil); errors.As(err, &disk) {
		return err
	}
	return errNotWorkbook
}
