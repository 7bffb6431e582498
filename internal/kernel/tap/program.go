package tap

import "golang.org/x/net/bpf"

// label names a place in a program. Classic BPF can only jump forwards, by up to 255 instructions.
type label int

// program builds a filter whose jumps lead to labels, so that nobody has to count instructions.
type program struct {
	code []bpf.Instruction
	// jumps has, for each label, the positions of the jumps to it.
	jumps [][]int
}

func (p *program) add(code ...bpf.Instruction) { p.code = append(p.code, code...) }

func (p *program) newLabel() label {
	p.jumps = append(p.jumps, nil)
	return label(len(p.jumps) - 1)
}

// jumpIf jumps if the accumulator passes a test.
func (p *program) jumpIf(test bpf.JumpTest, value uint32, to label) {
	p.jumps[to] = append(p.jumps[to], len(p.code))
	p.add(bpf.JumpIf{Cond: test, Val: value})
}

func (p *program) jump(to label) { p.jumpIf(bpf.JumpGreaterOrEqual, 0, to) }

// place makes the jumps to a label lead to the next instruction.
func (p *program) place(l label) {
	for _, at := range p.jumps[l] {
		jump := p.code[at].(bpf.JumpIf)
		jump.SkipTrue = uint8(len(p.code) - at - 1)
		p.code[at] = jump
	}
}

// returnIf ends the filter with a verdict if the accumulator passes a test.
func (p *program) returnIf(test bpf.JumpTest, value uint32, verdict bpf.RetConstant) {
	p.add(bpf.JumpIf{Cond: test, Val: value, SkipFalse: 1}, verdict)
}

// load reads a field of the header at which the index register points.
func (p *program) load(offset uint32, size int) { p.add(bpf.LoadIndirect{Off: offset, Size: size}) }

// advance moves the index register on.
func (p *program) advance(by uint32) {
	p.add(bpf.TXA{}, bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: by}, bpf.TAX{})
}

func (p *program) store(cell int) { p.add(bpf.StoreScratch{Src: bpf.RegA, N: cell}) }

func (p *program) recall(cell int) { p.add(bpf.LoadScratch{Dst: bpf.RegA, N: cell}) }
