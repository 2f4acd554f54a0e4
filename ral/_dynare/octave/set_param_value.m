function set_param_value(name, value)
global M_
M_.params(ral_index_(name, M_.param_names)) = value;
ral_at_;
assignin('base', char(name), get_param_by_name(name));
end
