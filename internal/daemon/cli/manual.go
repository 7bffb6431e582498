package cli

import (
	"flag"
	"fmt"
	"strings"
)

func (c Command) flags() *flag.FlagSet {
	flags := flag.NewFlagSet(c.Name, flag.ContinueOnError)
	c.Setup(flags)
	return flags
}

// Verbatim returns text as a block of a man page.
func Verbatim(text string) string {
	return ".nf\n\\&" + strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n", "\n\\&").Replace(strings.TrimSpace(text)) + "\n.fi\n"
}

// Manual returns the program's man page, made from its help.
func (p Program) Manual(seeAlso string) string {
	text := fmt.Sprintf(".TH %s 8\n.SH NAME\n%s \\- %s\n", strings.ToUpper(p.Name), p.Name, strings.TrimPrefix(p.Summary, p.Name+" "))
	for _, c := range p.Commands {
		text += fmt.Sprintf(".SH %s\n%s", strings.ToUpper(c.Name), Verbatim(p.commandHelp(c, c.flags())))
	}
	return text + ".SH SEE ALSO\n" + seeAlso + "\n"
}

// Completion returns a script that completes the program in bash, and in zsh after bashcompinit.
func (p Program) Completion() string {
	var names []string
	cases := ""
	for _, c := range p.Commands {
		words := append([]string{"--help"}, c.Words...)
		c.flags().VisitAll(func(f *flag.Flag) { words = append(words, "--"+f.Name) })
		names = append(names, c.Name)
		cases = cases + fmt.Sprintf("    %s) words='%s' ;;\n", c.Name, strings.Join(words, " "))
	}
	return fmt.Sprintf(`_%[1]s() {
  local words='%[2]s'
  ((COMP_CWORD > 1)) && case ${COMP_WORDS[1]} in
%[3]s  esac
  case ${COMP_WORDS[COMP_CWORD-1]} in --config | --socket | import) words= ;; esac
  COMPREPLY=($(compgen -W "$words" -- "${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _%[1]s %[1]s
`, p.Name, strings.Join(names, " "), cases)
}
