package main

import (
	"io"

	"github.com/spf13/cobra"
)

// bashWords stands in for the package bash-completion where that is missing, since cobra's script relies on it.
const bashWords = `
declare -F _get_comp_words_by_ref >/dev/null || __warehouse_init_completion() {
    COMPREPLY=() words=("${COMP_WORDS[@]}") cword=$COMP_CWORD cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD-1]}
}
`

// addCompletion adds cobra's command, which by itself answers an unknown shell with its help and success.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	// These fail only for a command that is not there.
	completion, _, _ := root.Find([]string{"completion"})
	bash, _, _ := completion.Find([]string{"bash"})
	completion.RunE = func(*cobra.Command, []string) error { return wrongCallf("name a shell: bash, zsh, fish or powershell") }
	bash.PostRunE = func(c *cobra.Command, _ []string) error {
		_, err := io.WriteString(c.OutOrStdout(), bashWords)
		return err
	}
}
