package password

// replacement chooses the layout and cost of the hash that replaces this one.
func (h *Hasher) replacement(old Stored) (layout, cost) {
	oldLayout, oldCost, known := h.kindOf(old)
	next := h.defaultLayout
	if known && h.keepsLayout(oldLayout, old) {
		next = oldLayout
	}
	if next.fixedCost {
		return next, next.defaultCost
	}
	nextCost := h.configuredCost(next.algorithm).withDefaults(next.defaultCost)
	if known && oldLayout.algorithm.family() == next.algorithm.family() {
		nextCost = nextCost.atLeast(oldCost)
	}
	return next, next.algorithm.nearestSupported(nextCost)
}

// kindOf returns the layout and cost that a row shows the application to use.
func (h *Hasher) kindOf(stored Stored) (layout, cost, bool) {
	if parsed, ok := h.read(stored); ok {
		return parsed.layout, parsed.cost, true
	}
	if stored.Algorithm == "" {
		return layout{}, cost{}, false
	}
	for _, l := range h.format.layouts {
		if l.readAlgorithmColumn == nil {
			continue
		}
		if c, ok := l.readAlgorithmColumn(stored); ok {
			return l, c, true
		}
	}
	return layout{}, cost{}, false
}

// keepsLayout reports whether the new hash gets l, the layout of the old one.
func (h *Hasher) keepsLayout(l layout, old Stored) bool {
	if l.readOnly {
		return false
	}
	if !h.prefix.isAddedTo(l) {
		return true
	}
	// A prefix tells the application which algorithm follows. It may go before
	// this layout if the old hash had it there, or if it is known to belong there.
	_, hadPrefix := h.prefix.cut(old.Hash)
	return hadPrefix || h.prefix.standsFor(l.algorithm)
}

// configuredCost returns the factors that the settings give, and zero for the rest.
func (h *Hasher) configuredCost(a algorithm) cost {
	settings := h.settings
	switch a.family() {
	case familyArgon2:
		return cost{memoryKiB: settings.Argon2Memory, passes: settings.Argon2Time, lanes: settings.Argon2Threads}
	case familyBcrypt:
		return cost{log2Work: settings.BcryptCost}
	case familyPBKDF2:
		return cost{rounds: settings.PBKDF2Rounds}
	default:
		return cost{}
	}
}
