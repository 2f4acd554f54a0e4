function value = get_param_by_name(name)
global M_
value = M_.params(ral_index_(name, M_.param_names));
end
