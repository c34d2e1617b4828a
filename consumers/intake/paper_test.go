package intake_test

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"strings"
	"testing"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

func note(rate string) []string {
	return []string{
		"PROMISSORY NOTE", "Borrower: SAMPLE BORROWER", "Property Address: 1 Example St.", "Loan Amount: $200,000.00",
		"Interest Rate: " + rate, "Term: 30 years", "First Payment Date: January 1, 2025",
	}
}

// onePage is a PDF whose object 5 is the page's one resource.
func onePage(resources, content, resource string) string {
	file, offsets := "%PDF-1.4\n", ""
	for i, object := range []string{
		"<< /Type /Catalog /Pages 2 0 R >>", "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
		"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 600 300] /Contents 4 0 R /Resources << " + resources + " >> >>", stream("", content), resource,
	} {
		offsets += fmt.Sprintf("%010d 00000 n \n", len(file))
		file += fmt.Sprintf("%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return fmt.Sprintf("%sxref\n0 6\n0000000000 65535 f \n%strailer\n<< /Size 6 /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n", file, offsets, len(file))
}

func stream(keys, content string) string {
	return fmt.Sprintf("<< %s /Length %d >>\nstream\n%s\nendstream", keys, len(content), content)
}

func typed(lines []string) string {
	return onePage("/Font << /F 5 0 R >>", "BT /F 12 Tf 20 TL 40 280 Td ("+strings.Join(lines, ") ' (")+") ' ET",
		"<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>")
}

// scanned has no text at all, only a picture of it.
func scanned(t *testing.T, lines []string) string {
	parsed, err := opentype.Parse(goregular.TTF)
	testenv.Must(t, err)
	face, err := opentype.NewFace(parsed, &opentype.FaceOptions{Size: 12, DPI: 216})
	testenv.Must(t, err)
	page := image.NewGray(image.Rect(0, 0, 1800, 900))
	draw.Draw(page, page.Bounds(), image.White, image.Point{}, draw.Src)
	for i, line := range lines {
		(&font.Drawer{Dst: page, Src: image.Black, Face: face, Dot: fixed.P(120, 120+70*i)}).DrawString(line)
	}
	var pixels bytes.Buffer
	packer := zlib.NewWriter(&pixels)
	_, err = packer.Write(page.Pix)
	testenv.Must(t, errors.Join(err, packer.Close()))
	return onePage("/XObject << /I 5 0 R >>", "600 0 0 300 0 0 cm /I Do",
		stream("/Subtype /Image /Width 1800 /Height 900 /ColorSpace /DeviceGray /BitsPerComponent 8 /Filter /FlateDecode", pixels.String()))
}
