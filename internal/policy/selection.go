package policy

import "github.com/open-policy-agent/opa/v1/ast"

// selection is the part of the input that the rules can read. Only that is built for a call. Nil is nothing.
type selection struct {
	whole    bool
	children map[string]*selection
}

func selectionOf(modules map[string]*ast.Module) *selection {
	root := &selection{}
	var visitor *ast.GenericVisitor
	visitor = ast.NewGenericVisitor(func(node any) bool {
		switch node := node.(type) {
		case ast.Var:
			root.whole = root.whole || node.Equal(ast.InputRootDocument.Value)
		case ast.Ref:
			if node[0].Equal(ast.InputRootDocument) {
				root.add(node[1:])
				for _, term := range node[1:] {
					visitor.Walk(term)
				}
				return true
			}
		}
		return false
	})
	for _, module := range modules {
		visitor.Walk(module)
	}
	return root
}

func (s *selection) add(path ast.Ref) {
	if len(path) == 0 {
		s.whole = true
		return
	}
	name, ok := path[0].Value.(ast.String)
	if !ok {
		s.whole = true
		return
	}
	if s.children == nil {
		s.children = map[string]*selection{}
	}
	if s.children[string(name)] == nil {
		s.children[string(name)] = &selection{}
	}
	s.children[string(name)].add(path[1:])
}

func (s *selection) child(name string) *selection {
	if s == nil || s.whole {
		return s
	}
	return s.children[name]
}
