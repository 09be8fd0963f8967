package rehearse

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/html"

	"github.com/sparekey/sparekey/internal/config"
)

// formValue is one name and value of a form. Forms are sent in the order of the
// page, because a later value of the same name overrides an earlier one.
type formValue struct{ name, value string }

// setting returns the form's action, method or enctype. The submit button may override each.
func (f *form) setting(name string) string {
	if button := f.submitButton(); button != nil && hasAttribute(button, "form"+name) {
		return strings.TrimSpace(attribute(button, "form"+name))
	}
	return strings.TrimSpace(attribute(f.element, name))
}

// target returns the address to which the form is sent.
func (f *form) target() (*url.URL, error) {
	action := f.setting("action")
	if action == "" {
		target := *f.page.url // the page itself, whatever <base> says
		return &target, nil
	}
	target, err := f.page.base.Parse(action)
	if err != nil {
		return nil, fmt.Errorf("the form's action is not an address: %w", err)
	}
	return target, nil
}

// request returns what a browser sends when a person fills in the form and presses Enter.
func (f *form) request(ctx context.Context, name, password string) (*http.Request, error) {
	target, err := f.target()
	if err != nil {
		return nil, err
	}
	values := f.values(name, password)
	var request *http.Request
	if strings.EqualFold(f.setting("method"), http.MethodPost) {
		request, err = newPost(ctx, target, f.setting("enctype"), values)
	} else {
		target.RawQuery = urlEncode(values)
		request, err = http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	}
	if err != nil {
		return nil, err
	}
	request.Header.Set("Referer", config.WebOrigin(f.page.url)+f.page.url.RequestURI())
	return request, nil
}

func newPost(ctx context.Context, target *url.URL, enctype string, values []formValue) (*http.Request, error) {
	var body bytes.Buffer
	contentType := "application/x-www-form-urlencoded"
	if strings.EqualFold(enctype, "multipart/form-data") {
		parts := multipart.NewWriter(&body)
		for _, v := range values {
			if err := parts.WriteField(v.name, v.value); err != nil {
				return nil, err
			}
		}
		if err := parts.Close(); err != nil {
			return nil, err
		}
		contentType = parts.FormDataContentType()
	} else {
		body.WriteString(urlEncode(values))
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), &body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", contentType)
	// The target has the same origin as the page, or browser.send refuses the request.
	request.Header.Set("Origin", config.WebOrigin(target))
	return request, nil
}

func urlEncode(values []formValue) string {
	var pairs []string
	for _, v := range values {
		pairs = append(pairs, url.QueryEscape(v.name)+"="+url.QueryEscape(v.value))
	}
	return strings.Join(pairs, "&")
}

// values fills in the name and password, and leaves every other field as the page set it.
func (f *form) values(name, password string) []formValue {
	typed := map[*html.Node]string{f.nameField(): name, f.passwordField(): password}
	var values []formValue
	for _, control := range f.controls {
		key := attribute(control, "name")
		if key == "" {
			continue
		}
		if text, isTyped := typed[control]; isTyped {
			values = append(values, formValue{name: key, value: text})
			continue
		}
		if control == f.submitButton() && controlType(control) == "image" {
			values = append(values, formValue{name: key + ".x", value: "0"}, formValue{name: key + ".y", value: "0"})
			continue
		}
		for _, value := range f.untouchedValues(control) {
			values = append(values, formValue{name: key, value: value})
		}
	}
	return values
}

// untouchedValues returns what a control sends if nobody touches it.
func (f *form) untouchedValues(control *html.Node) []string {
	value := attribute(control, "value")
	switch controlType(control) {
	case "submit":
		if control != f.submitButton() {
			return nil
		}
	case "image", "button", "reset", "file":
		return nil
	case "checkbox", "radio":
		if !hasAttribute(control, "checked") {
			return nil
		}
		value = cmp.Or(value, "on")
	case "textarea":
		if control.FirstChild != nil {
			value = control.FirstChild.Data
		}
	case "select":
		return selectedOptions(control)
	}
	return []string{value}
}

func selectedOptions(list *html.Node) []string {
	var all, selected []string
	for option := range elements(list) {
		if option.Data != "option" || hasAttribute(option, "disabled") {
			continue
		}
		value := visibleText(option)
		if hasAttribute(option, "value") {
			value = attribute(option, "value")
		}
		all = append(all, value)
		if hasAttribute(option, "selected") {
			selected = append(selected, value)
		}
	}
	if len(selected) == 0 && len(all) > 0 && !hasAttribute(list, "multiple") {
		return all[:1]
	}
	return selected
}
