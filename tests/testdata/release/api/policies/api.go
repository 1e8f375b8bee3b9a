package policies

func ReadFile(name string) ([]byte, error) { panic(0) }
