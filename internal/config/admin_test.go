package config

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"
)

const (
	firstToken  = "hunter2-first-0123456789"
	secondToken = "hunter2-second-0123456789"
)

func TestOperatorsAreReadFromEverySource(t *testing.T) {
	tokenFile, tableFile := filepath.Join(t.TempDir(), "token"), filepath.Join(t.TempDir(), "table")
	write(t, tokenFile, secondToken+"\n")
	write(t, tableFile, "# The help desk\r\nAnn = '"+firstToken+"'\r\n")
	table := func(name string) string { return "[admin.operators]\n" + name + " = '" + firstToken + "'" }
	const variable = "SPAREKEY_ADMIN_OPERATORS"

	tests := []struct {
		name, file string
		environ    []string
		want       Operators
	}{
		{"a table", table("Ann-Lee"), nil, Operators{"ann-lee": firstToken}},
		{"a name with a dot", table("ann.lee"), nil, Operators{"ann.lee": firstToken}},
		{"a name that is not ASCII", table("'zoë'"), nil, Operators{"zoë": firstToken}},
		{"an inline table", "admin.operators = {ann = '" + firstToken + "'}", nil, Operators{"ann": firstToken}},
		{"a variable adds an operator", table("ann"), []string{variable + "_HELP_DESK=" + secondToken},
			Operators{"ann": firstToken, "help_desk": secondToken}},
		{"a variable overrides the file, whose spelling is kept", table("'ann@example.com'"),
			[]string{variable + "_ANN_EXAMPLE_COM=" + secondToken}, Operators{"ann@example.com": secondToken}},
		{"a token's file", "", []string{variable + "_ANN_FILE=" + tokenFile}, Operators{"ann": secondToken}},
		{"a variable replaces the table", table("ann"), []string{variable + "={bob = '" + secondToken + "'}"},
			Operators{"bob": secondToken}},
		{"the table's file, and one more operator", "",
			[]string{variable + "_FILE=" + tableFile, variable + "_BOB=" + secondToken},
			Operators{"ann": firstToken, "bob": secondToken}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			s := mustLoad(t, test.file, append(test.environ, "SPAREKEY_ADMIN_LISTEN=127.0.0.1:9")...)
			if !maps.Equal(s.Admin.Operators, test.want) {
				t.Errorf("got %v, want %v", s.Admin.Operators, test.want)
			}
		})
	}
}

func TestMetricsTokenAloneIsEnough(t *testing.T) {
	s := mustLoad(t, "admin.listen = '127.0.0.1:9'", "SPAREKEY_ADMIN_METRICS_TOKEN="+firstToken)
	if s.Admin.MetricsToken != firstToken {
		t.Errorf("got %q, want %q", s.Admin.MetricsToken, firstToken)
	}
}

func TestWrongTokensAreRefusedAndNotQuoted(t *testing.T) {
	const heading = "[admin.operators]\n"
	tests := []struct{ file, variable, want string }{
		{heading + "ann = 'hunter2'", "", "sparekey.toml:2: admin.operators.ann is shorter than 16 bytes"},
		{heading + "ann = ''", "", "admin.operators.ann is shorter"},
		{"admin.metrics_token = 'hunter2'", "", "admin.metrics_token is shorter"},
		{"admin.token = '                    '", "", "admin.token is shorter"},
		{"admin.token = 'FIRST'\nadmin.metrics_token = ' FIRST '", "", "has the same token as admin.token"},
		{heading + "ann = 'FIRST'", "SPAREKEY_ADMIN_METRICS_TOKEN=FIRST", "has the same token as admin.metrics_token"},
		{heading + "ann = 'FIRST'\nbob = 'FIRST'", "", "admin.operators.bob has the same token as admin.operators.ann"},
		{heading + "FIRST = 'ann'", "", "sparekey.toml:2: admin.operators.NAME is shorter"},
		{heading + "'os:root' = 'FIRST'", "", "is not a usable name"},
		{heading + "'<b>' = 'FIRST'", "", "is not a usable name"},
		{heading + `"a\nb" = 'FIRST'`, "", "is not a usable name"},
		{heading + "'' = 'FIRST'", "", "is not a usable name"},
		{heading + "'admin.token' = 'FIRST'", "", "the audit trail lists admin.token"},
		{heading + "metrics-token = 'FIRST'", "", "has the name of a setting"},
		{heading + "public_url = 'https://example.com/auth'", "", "has the name of a setting"},
		{heading + "ann-lee = 'FIRST'\nann_lee = 'SECOND'", "", "only in punctuation"},
		{heading + "ann = 'FIRST'\nAnn = 'SECOND'", "", "is already set"},
		{heading + "ann = ['FIRST']", "", "is a list, not a token"},
		{"[admin.operators.ann]\ntoken = 'FIRST'", "", "is a table, not a token"},
		{"admin.operators = ['FIRST']", "", "is a list, not a table"},
		{"admin.operators = 'FIRST'", "", "is not a table of names and tokens"},
		{"", "SPAREKEY_ADMIN_OPERATORS=ann=FIRST", "is not a table of names and tokens"},
		{"", "SPAREKEY_ADMIN_OPERATORS={ann='FIRST', ANN='SECOND'}", "differ only in letter case"},
		{"", "SPAREKEY_ADMIN_OPERATORS=ann='hunter2'", "SPAREKEY_ADMIN_OPERATORS: admin.operators.ann is shorter"},
		{"", "SPAREKEY_ADMIN_OPERATORS_ANN_FILE=FIRST", "names a file that cannot be read"},
	}
	withTokens := strings.NewReplacer("FIRST", firstToken, "SECOND", secondToken)
	for _, test := range tests {
		_, err := load(t, withTokens.Replace(test.file), withTokens.Replace(test.variable))
		if err == nil {
			t.Errorf("%q %s: got no error, want %q", test.file, test.variable, test.want)
			continue
		}
		if !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q %s: got %q, want %q and no token", test.file, test.variable, err, test.want)
		}
	}
}
