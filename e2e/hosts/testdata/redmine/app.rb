# Runs Debian's Redmine with all of its data in one folder.
#
#   ruby app.rb FOLDER PORT PASSWORD
#
# It migrates a new SQLite database, gives the administrator PASSWORD, and serves on loopback.
require 'fileutils'
require 'pathname'
require 'securerandom'

REDMINE = '/usr/share/redmine'
FOLDER = Pathname.new(ARGV.fetch(0))
port = Integer(ARGV.fetch(1))
password = ARGV.fetch(2)

%w[config log tmp].each { |name| FileUtils.mkdir_p(FOLDER / name) }
(FOLDER / 'config/secret_key.txt').write(SecureRandom.hex(32))
(FOLDER / 'config/database.yml').write(<<~YAML)
  production:
    adapter: sqlite3
    database: #{FOLDER / 'redmine.db'}
    timeout: 30000
YAML

# Redmine's Gemfile has no web server, and has SQLite only if it can read Debian's settings.
(FOLDER / 'Gemfile').write(<<~GEMFILE)
  eval_gemfile '#{REDMINE}/Gemfile'
  gem 'webrick'
  gem 'sqlite3' if dependencies.none? { |dependency| dependency.name == 'sqlite3' }
GEMFILE
ENV['BUNDLE_GEMFILE'] = (FOLDER / 'Gemfile').to_s
ENV['RAILS_ENV'] = 'production'
require 'bundler/setup'

# Debian's Redmine keeps its settings and files under Redmine.root.
require "#{REDMINE}/lib/redmine/multi_tenancy"
def Redmine.root = FOLDER

Dir.chdir(REDMINE)
require "#{REDMINE}/config/application"
# Some models read their tables as they load, and there are none yet.
Rails.application.config.before_initialize { |app| app.config.eager_load = false }
Rails.application.initialize!

ActiveRecord::Migration.verbose = false
ActiveRecord::Base.connection.execute('PRAGMA synchronous = OFF')
ActiveRecord::MigrationContext.new("#{REDMINE}/db/migrate", ActiveRecord::SchemaMigration).migrate
ActiveRecord::Base.descendants.each(&:reset_column_information)

Setting.app_title = 'Harbour Projects'
Setting.host_name = "127.0.0.1:#{port}"
Setting.rest_api_enabled = '1'
Setting.autologin = '7'
Setting.password_max_age = '30'
User.find_by_login('admin').update!(password: password, must_change_passwd: false)
AuthSourceLdap.create!(name: 'Directory', host: 'directory.invalid', port: 389, attr_login: 'uid')

# The API cannot make a password that is already too old.
old = User.new(firstname: 'Old', lastname: 'Lee', mail: 'old@example.com')
old.update!(login: 'old', password: password)
old.update_column(:passwd_changed_on, 1.year.ago)

require 'rack/handler/webrick'
Rack::Handler::WEBrick.run(Rails.application, Host: '127.0.0.1', Port: port, AccessLog: [])
