package policy

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// This file works out from the compiled rules what they can learn of the input. Two inputs that agree in all of that
// get the same decision. A use that is not understood here counts as reading the whole value.

// reading is what the rules can learn of one value, beyond its type and whether it is there and not false.
type reading struct {
	whole bool
	tests []test
	// named is for members that a rule names, and each for all, as when it iterates.
	named []member
	each  *reading
}

type member struct {
	name *ast.Term
	*reading
}

// test is a call of a builtin on the value and on constants. A rule that only asks whether an identity begins with
// "tel:" learns that much, and not the identity.
type test struct {
	name     string
	call     topdown.BuiltinFunc
	operands []*ast.Term
}

// subject stands for the value among a test's operands.
var subject = ast.VarTerm("subject")

// testable are the builtins that take little time on any input. A test is run even if no rule would reach it.
var testable = []*ast.Builtin{
	ast.Equal, ast.NotEqual, ast.LessThan, ast.LessThanEq, ast.GreaterThan, ast.GreaterThanEq, ast.Member, ast.Count,
	ast.StartsWith, ast.EndsWith, ast.Contains, ast.RegexMatch, ast.NetCIDRContains, ast.ObjectGet,
	ast.IsBoolean, ast.IsString, ast.IsNumber, ast.Clock, ast.Date, ast.Weekday,
}

// clockReaders check a certificate's dates, though OPA takes them for deterministic.
var clockReaders = []string{ast.CryptoX509ParseAndVerifyCertificates.Name, ast.CryptoX509ParseAndVerifyCertificatesWithOptions.Name}

// readingOf returns nil if the decision depends on more than the input and the data.
func readingOf(compiler *ast.Compiler, data ast.Object) *reading {
	root, pure := &reading{}, true
	for _, module := range compiler.Modules {
		for _, rule := range module.Rules {
			(&ruleReader{compiler: compiler, data: data, input: root}).read(rule)
		}
		// It can replace the input, the data and the builtins.
		ast.WalkWiths(module, func(*ast.With) bool { root.whole = true; return false })
		ast.WalkRefs(module, func(ref ast.Ref) bool { pure = pure && !slices.Contains(clockReaders, ref.String()); return false })
	}
	if !pure {
		return nil
	}
	return root
}

func (r *reading) below(key *ast.Term) *reading {
	if _, isName := key.Value.(ast.String); !isName {
		if r.each == nil {
			r.each = &reading{}
		}
		return r.each
	}
	at := slices.IndexFunc(r.named, func(m member) bool { return m.name.Equal(key) })
	if at < 0 {
		at, r.named = len(r.named), append(r.named, member{key, &reading{}})
	}
	return r.named[at].reading
}

func (r *reading) addTest(name string, operands []*ast.Term) {
	if !slices.ContainsFunc(r.tests, func(t test) bool { return t.name == name && slices.EqualFunc(t.operands, operands, (*ast.Term).Equal) }) {
		r.tests = append(r.tests, test{name, topdown.GetBuiltin(name), operands})
	}
}

// ruleReader follows the input through one rule with its else branches. What leaves the rule is read whole.
type ruleReader struct {
	compiler *ast.Compiler
	data     ast.Object
	input    *reading
	// definitions has each reference that a variable is unified with, and mentions how often it occurs at all.
	definitions map[ast.Var][]ast.Ref
	mentions    map[ast.Var]int
	visitor     *ast.GenericVisitor
}

func (r *ruleReader) read(rule *ast.Rule) {
	parts := []any{rule}
	for branch := rule; branch != nil; branch = branch.Else {
		parts = append(parts, ast.Args(branch.Head.Ref()[1:])) // OPA's walk leaves these out
	}
	r.definitions, r.mentions, r.visitor = map[ast.Var][]ast.Ref{}, map[ast.Var]int{}, ast.NewGenericVisitor(r.visit)
	for _, part := range parts {
		ast.WalkVars(part, func(v ast.Var) bool { r.mentions[v]++; return false })
		ast.WalkExprs(part, func(expr *ast.Expr) bool {
			if v, ref := definition(expr); ref != nil {
				r.definitions[v] = append(r.definitions[v], ref)
			}
			return false
		})
	}
	for _, part := range parts {
		r.visitor.Walk(part)
	}
}

// definition reads "variable = reference", which is what the compiler makes of most uses of a reference.
func definition(expr *ast.Expr) (ast.Var, ast.Ref) {
	if !expr.IsEquality() || expr.Negated {
		return "", nil
	}
	v, isVar := expr.Operand(0).Value.(ast.Var)
	ref, isRef := expr.Operand(1).Value.(ast.Ref)
	if !isVar || !isRef || v.Equal(ast.InputRootDocument.Value) {
		return "", nil
	}
	return v, ref
}

// place returns the part of the input that a variable or a reference stands for, or nil. If anything else binds that
// variable too, that is a use of it which reads the whole.
func (r *ruleReader) place(value ast.Value, depth int) *reading {
	switch value := value.(type) {
	case ast.Var:
		if value.Equal(ast.InputRootDocument.Value) {
			return r.input
		}
		if refs := r.definitions[value]; len(refs) == 1 && depth <= len(r.definitions) {
			return r.place(refs[0], depth+1)
		}
	case ast.Ref:
		at := r.place(value[0].Value, depth)
		for i := 1; at != nil && i < len(value); i++ {
			at = at.below(value[i])
		}
		return at
	}
	return nil
}

// follow is place for a use that the caller accounts for. The keys in a reference are uses of their own.
func (r *ruleReader) follow(value ast.Value) *reading {
	at := r.place(value, 0)
	if ref, isRef := value.(ast.Ref); isRef && at != nil {
		r.visitor.Walk(ast.Args(ref[1:]))
	}
	return at
}

// visit tells whether the node is dealt with.
func (r *ruleReader) visit(node any) bool {
	switch node := node.(type) {
	case ast.Var, ast.Ref:
		at := r.follow(node.(ast.Value))
		if at != nil {
			at.whole = true
		}
		return at != nil
	case *ast.Expr:
		if term, isCondition := node.Terms.(*ast.Term); isCondition {
			return r.follow(term.Value) != nil
		}
		if v, ref := definition(node); ref != nil && r.place(v, 0) != nil {
			return r.follow(ref) != nil
		}
		return node.IsCall() && r.visitTest(node)
	}
	return false
}

func (r *ruleReader) visitTest(call *ast.Expr) bool {
	name, isString := call.Operator().String(), func(t *ast.Term) bool { _, is := t.Value.(ast.String); return is }
	if call.IsEquality() && slices.ContainsFunc(call.Operands(), isString) {
		name = ast.Equal.Name
	}
	at := slices.IndexFunc(testable, func(b *ast.Builtin) bool { return b.Name == name })
	if at < 0 {
		return false
	}
	arity := testable[at].Decl.Arity()
	var subjects []ast.Value
	operands := r.fix(call.Operands()[:arity], &subjects)
	if operands == nil || len(subjects) != 1 {
		return false
	}
	if read := r.follow(subjects[0]); name == ast.ObjectGet.Name && operands[0] == subject && isString(operands[1]) {
		read.below(operands[1]).whole = true // that member is all that it learns
	} else {
		read.addTest(name, operands)
	}
	r.visitor.Walk(ast.Args(call.Operands()[arity:]))
	return true
}

// fix returns the operands with subject in place of each part of the input. It is nil unless all else is constant.
func (r *ruleReader) fix(operands []*ast.Term, subjects *[]ast.Value) []*ast.Term {
	fixed := make([]*ast.Term, len(operands))
	for i, operand := range operands {
		switch array, isArray := operand.Value.(*ast.Array); {
		case ast.IsConstant(operand.Value):
			fixed[i] = operand
		case r.place(operand.Value, 0) != nil:
			fixed[i], *subjects = subject, append(*subjects, operand.Value)
		case isArray:
			if items := r.fix(elements(array), subjects); items != nil {
				fixed[i] = ast.ArrayTerm(items...)
			}
		default:
			fixed[i] = r.datum(operand.Value)
		}
		if fixed[i] == nil {
			return nil
		}
	}
	return fixed
}

// datum returns the value of a variable that only carries a setting or other data to this one use, or nil.
func (r *ruleReader) datum(value ast.Value) *ast.Term {
	v, _ := value.(ast.Var)
	if len(r.definitions[v]) != 1 || r.mentions[v] != 2 {
		return nil
	}
	ref := r.definitions[v][0]
	if !ref.HasPrefix(ast.DefaultRootRef) || !ast.IsConstant(ast.NewArray(ref[1:]...)) || len(rulesAt(r.compiler, ref)) > 0 {
		return nil
	}
	found, err := r.data.Find(ref[1:])
	if err != nil {
		return nil
	}
	return ast.NewTerm(found)
}

func rulesAt(compiler *ast.Compiler, ref ast.Ref) []*ast.Rule {
	return compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{IncludeHiddenModules: true})
}

func elements(array *ast.Array) []*ast.Term {
	items := make([]*ast.Term, array.Len())
	for i := range items {
		items[i] = array.Elem(i)
	}
	return items
}
