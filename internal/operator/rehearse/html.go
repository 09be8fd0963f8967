package rehearse

import (
	"iter"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// elements goes through the elements below root in the order of the page. It
// leaves out the content of <template>, which is not part of the page.
func elements(root *html.Node) iter.Seq[*html.Node] {
	return func(yield func(*html.Node) bool) {
		for node := range root.Descendants() {
			if node.Type == html.ElementNode && enclosing(node, "template") == nil && !yield(node) {
				return
			}
		}
	}
}

// enclosing returns the nearest element around node that has one of these tags, or nil.
func enclosing(node *html.Node, tags ...string) *html.Node {
	for ancestor := range node.Ancestors() {
		if ancestor.Type == html.ElementNode && slices.Contains(tags, ancestor.Data) {
			return ancestor
		}
	}
	return nil
}

func hasAttribute(element *html.Node, name string) bool {
	return slices.ContainsFunc(element.Attr, func(a html.Attribute) bool { return a.Key == name })
}

func attribute(element *html.Node, name string) string {
	for _, a := range element.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// attributes joins the values of several attributes, to be searched for words.
func attributes(element *html.Node, names ...string) string {
	var values []string
	for _, name := range names {
		values = append(values, attribute(element, name))
	}
	return strings.Join(values, " ")
}

// visibleText returns the words below root, with one space between them.
func visibleText(root *html.Node) string {
	var words []string
	for node := range root.Descendants() {
		if node.Type == html.TextNode && enclosing(node, "script", "style", "template") == nil {
			words = append(words, strings.Fields(node.Data)...)
		}
	}
	return strings.Join(words, " ")
}

var (
	hidingStyle   = regexp.MustCompile(`(?i)display\s*:\s*none|visibility\s*:\s*hidden|(left|top)\s*:\s*-\d{3}`)
	hidingClasses = []string{"hidden", "hide", "d-none", "is-hidden", "tw-hidden", "honeypot", "modal"}
)

// isHiddenWithin reports whether the element, or one between it and outer, is
// hidden from people. Style sheets are not read, so it goes by the usual signs.
func isHiddenWithin(element, outer *html.Node) bool {
	for node := element; node != nil && node != outer; node = node.Parent {
		if hasAttribute(node, "hidden") || attribute(node, "aria-hidden") == "true" {
			return true
		}
		if hidingStyle.MatchString(attribute(node, "style")) {
			return true
		}
		for class := range strings.FieldsSeq(attribute(node, "class")) {
			if slices.Contains(hidingClasses, class) {
				return true
			}
		}
	}
	return false
}
