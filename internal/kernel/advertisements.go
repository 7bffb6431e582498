package kernel

import "slices"

// The values of accept_ra.
const (
	whileNotForwarding = "1"
	evenIfForwarding   = "2"
)

func acceptRA(name string) string { return "net/ipv6/conf/" + name + "/accept_ra" }

// keepAdvertisements makes up for our turning IPv6 forwarding on, after which an uplink would ignore router
// advertisements and lose its default route. Each interface is raised by itself as it appears, and never through
// "default", or a mesh interface would take advertisements from anyone in range.
// turnsOn is set just before forwarding is.
func (s *Sysctls) keepAdvertisements(host Host, turnsOn bool) {
	// An earlier release raised "default", and any interface may have inherited that.
	inherited := s.overrides(acceptRA("default"))
	if inherited {
		s.lower("default")
	}
	raised := map[int]bool{}
	for _, l := range host.Links {
		key := acceptRA(l.Name)
		value, err := s.read(key)
		if err != nil {
			continue
		}
		wasRaised, seen := s.raised[l.Index]
		ours := value == evenIfForwarding && (wasRaised || inherited || s.overrides(key))
		switch onMesh := slices.Contains(host.Mesh, l.Name); {
		case onMesh && ours:
			s.lower(l.Name)
			ours = false
		case ours:
			s.remember(Override{Key: key, Original: whileNotForwarding, Value: evenIfForwarding})
		case !onMesh && value == whileNotForwarding && (turnsOn || !seen):
			s.set(key, evenIfForwarding, noWarning)
			ours = true
		}
		raised[l.Index] = ours
	}
	s.raised = raised
}

func (s *Sysctls) lower(name string) {
	key := acceptRA(name)
	if s.Write && s.write(key, whileNotForwarding) == nil {
		s.Overrides = slices.DeleteFunc(s.Overrides, func(o Override) bool { return o.Key == key })
	}
}
